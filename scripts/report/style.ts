export const STYLE = `
:root{color-scheme:light dark;--page:light-dark(#f5f6f8,#11151b);--surface:light-dark(#fff,#1b2129);--text:light-dark(#1c2530,#e6eaef);--muted:light-dark(#56616d,#a6b0bb);--line:light-dark(#dde2e8,#323a45);--good:light-dark(#00667a,#6fd0dd);--bad:light-dark(#a83200,#ff8a5c)}
[data-theme=light]{color-scheme:light}
[data-theme=dark]{color-scheme:dark}
*{box-sizing:border-box}
body{margin:0;background:var(--page);color:var(--text);font:15px/1.5 system-ui,sans-serif;overflow-wrap:break-word}
main{max-width:1040px;margin:0 auto;padding:32px 20px 48px}
h1{font-size:26px;line-height:1.2;margin:0 44px 0 0}
h2{font-size:18px;margin:0 0 10px}
h3,summary{font-size:14px;font-weight:600;margin:0 0 6px}
summary,button,[data-range],.clickable *{cursor:pointer!important}
p,ul{margin:8px 0;max-width:80ch}
a{color:inherit}
button,select{font:inherit;font-size:13px;color:var(--text);background:var(--surface);border:1px solid var(--line);border-radius:6px;padding:3px 9px;max-width:100%;touch-action:manipulation}
button:hover{border-color:var(--muted)}
button.link{font:inherit;color:inherit;background:none;border:0;padding:0;text-decoration:underline}
.theme{float:right;font-size:16px}
.note,figcaption{color:var(--muted);font-size:13px;margin:4px 0 0}
.subtitle{color:var(--muted);margin:4px 0 0;max-width:none}
section,.verdict,.figure,.zoom{background:var(--surface);border:1px solid var(--line);border-radius:8px}
section{margin-top:16px;padding:18px 20px}
.verdict{margin-top:18px;padding:14px 18px;border-left:6px solid var(--muted)}
.verdict strong{font-size:19px;line-height:1.3}
.verdict p,.verdict ul{margin:4px 0 0;max-width:none}
.verdict ul{padding-left:20px}
.verdict.good{border-left-color:var(--good)}
.verdict.bad{border-left-color:var(--bad)}
strong.good,td.good{color:var(--good)}
strong.bad,td.bad{color:var(--bad);font-weight:600}
.verdict strong.good::before{content:"✓ "}
.verdict strong.bad::before{content:"✕ "}
.figures{display:grid;grid-template-columns:repeat(auto-fit,minmax(145px,1fr));gap:12px;margin-top:12px}
.figure{padding:12px 14px;min-width:0;container-type:inline-size}
.figure>*{display:block}
.figure strong{font-size:min(23px,16.5cqi);line-height:1.3;font-variant-numeric:tabular-nums}
.figure .note{margin:0}
.bar{display:block;height:6px;margin-top:6px;border-radius:3px;background:var(--line);overflow:hidden}
.bar i{display:block;height:100%;background:var(--muted)}
figure,details{margin:18px 0 0;min-width:0;scroll-margin-top:96px}
h2+figure{margin-top:0}
.group{margin-top:10px}
.panels{display:grid;grid-template-columns:repeat(auto-fit,minmax(min(400px,100%),1fr));gap:0 24px}
.panels>figure{margin-top:10px}
.scroll{overflow-x:auto}
table.data{border-collapse:separate;border-spacing:0;width:100%;font-size:13.5px;font-variant-numeric:tabular-nums}
.data th,.data td{padding:6px 10px;text-align:left;vertical-align:top;border-bottom:1px solid var(--line);background:var(--surface)}
.data th{color:var(--muted);border-bottom-width:2px;vertical-align:bottom}
.data .number{text-align:right}
.data td{white-space:nowrap}
.data td.long{white-space:normal;min-width:16em;overflow-wrap:anywhere}
.data .pinned{position:sticky;left:0;right:0}
.data tr[data-range]:hover td{background:var(--page)}
dl{display:grid;grid-template-columns:fit-content(45%) minmax(0,1fr);gap:3px 20px;margin:10px 0 0;font-size:14px}
dt{color:var(--muted)}
dd{margin:0}
.command{display:flex;align-items:start;gap:8px;margin-top:6px;padding:8px 8px 8px 12px;background:var(--page);border-radius:6px}
pre{flex:1;margin:4px 0;font-size:13px;white-space:pre-wrap;overflow-wrap:anywhere}
.heading{display:flex;align-items:start;gap:6px}
.heading h3{flex:1;min-width:0}
.heading button{font-size:12px;padding:1px 7px;color:var(--muted)}
.chart{position:relative;user-select:none;outline-offset:2px}
.chart.linked{touch-action:pan-y}
.drawing{overflow:hidden}
.drawing svg,.slider svg{pointer-events:none}
.selection,.tooltip{position:absolute;pointer-events:none}
.selection{background:var(--muted);opacity:.25}
.tooltip{left:0;top:0;z-index:2;width:max-content;max-width:min(100%,26em);padding:6px 10px;font-size:12.5px;background:var(--surface);border:1px solid var(--muted);border-radius:6px}
.tooltip:empty{display:none}
.keyed::before{content:"";display:inline-block;width:10px;height:10px;margin-right:6px;border-radius:50%;background:var(--key);box-shadow:0 0 0 1px var(--line)}
.zoom{position:sticky;top:0;z-index:3;display:flex;flex-wrap:wrap;align-items:center;gap:4px 6px;margin-top:16px;padding:6px 10px;box-shadow:0 2px 6px #0002}
.zoom button{min-width:32px}
.zoom output{font-size:13px;font-variant-numeric:tabular-nums;min-width:11.5em;text-align:center}
.slider{flex:1 1 120px;height:28px;overflow:hidden;touch-action:none}
.hint{max-width:none;margin:4px 10px -8px}
@media(max-width:600px){main{padding:18px 10px 28px}section{padding:14px 10px}h1{font-size:22px}.figure strong{font-size:19px}
.zoom{gap:4px;padding:6px}.zoom button{padding:5px 6px;font-size:12px}
.data th,.data td{padding:6px}.data td.long{min-width:11em}.data .pinned{box-shadow:-1px 0 var(--line)}}
@page{margin:14mm}
@media print{:root{color-scheme:light!important}body{background:none;font-size:13px}main{max-width:none;padding:0}section{border:0;padding:0}
figure:not(.table),.verdict,tr{break-inside:avoid}h2,summary{break-after:avoid}
.zoom,.hint,button:not(.link),li .link,.heading,.drawing,.tooltip{display:none}.panels{display:block}
.printed svg{display:block;width:100%;height:auto}
.scroll{overflow:visible}table.data{font-size:10px}.data th,.data td{padding:3px 4px;white-space:normal;overflow-wrap:anywhere}.data td.long{min-width:0}.data .pinned{position:static;box-shadow:none}}
`;
