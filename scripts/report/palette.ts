/**
 * The colour, dash pattern and marker of each series. Policies have the Okabe-Ito and Tol colours, which are
 * distinguishable with colour blindness, and no power state shares a colour with a policy.
 */
export type Colour = readonly [light: string, dark: string];

export interface SeriesStyle {
  readonly colour: Colour;
  /** Lengths of dashes and gaps in pixels. Empty for a solid line. */
  readonly dash: readonly number[];
  /** An ECharts symbol. */
  readonly symbol: string;
  readonly lineWidth?: number;
}

// A legend stretches the built-in symbols, but not paths.
const SQUARE = 'path://M0 0H10V10H0Z';
const DIAMOND = 'path://M5 0L10 5L5 10L0 5Z';
const TRIANGLE = 'path://M0 10H10L5 0Z';
const INVERTED_TRIANGLE = 'path://M0 0H10L5 10Z';
const INK: Colour = ['#1c2530', '#e6eaef'];
const BROWN: Colour = ['#8c5a2b', '#c79a6b'];

const POLICY_STYLES: Readonly<Record<string, SeriesStyle>> = {
  guarded: { colour: ['#0072b2', '#3d9be0'], dash: [], symbol: 'circle' },
  timeout: { colour: ['#e69f00', '#e69f00'], dash: [7, 5], symbol: SQUARE },
  eraid: { colour: ['#009e73', '#14b88a'], dash: [1, 4], symbol: TRIANGLE },
  diverted: { colour: ['#cc79a7', '#e08fbc'], dash: [9, 4, 1, 4], symbol: DIAMOND },
  epc: { colour: ['#56b4e9', '#a5dcfa'], dash: [3, 5], symbol: INVERTED_TRIANGLE },
  srcmap: { colour: ['#882255', '#c9568f'], dash: [], symbol: SQUARE },
  replication: { colour: ['#999933', '#b8b84d'], dash: [13, 5], symbol: TRIANGLE },
  'caching-1': { colour: ['#225555', '#5c9c9c'], dash: [5, 4, 1, 4, 1, 4], symbol: DIAMOND },
  'caching-2': { colour: ['#ee8866', '#f5a98e'], dash: [1, 7], symbol: 'circle' },
};

/** Other series take the entries that no policy on their page has. */
export const PALETTE: readonly SeriesStyle[] = Object.values(POLICY_STYLES);

/** Ordered by lightness, so that a timeline is also legible in greyscale. */
const STATE_COLOURS: Readonly<Record<string, Colour>> = {
  active: ['#332288', '#e0d9ff'],
  idle: ['#9d93d8', '#7568c0'],
  standby: ['#dfe3e9', '#363e4a'],
  transition: ['#e8cf1e', '#f0e442'],
  failed: ['#a83200', '#ff7a45'],
  rebuilding: ['#0b4f2c', '#8fe0a8'],
};

/** The colours of the low-power idle states, from the shallowest. */
const IDLE_STATE_COLOURS: readonly Colour[] = [
  ['#4f9c94', '#4fa89e'],
  ['#86c2b2', '#37796f'],
  ['#b9e0c9', '#2c5a4e'],
  ['#dcefc8', '#3f4f2e'],
];

const NAMED_STYLES: ReadonlyMap<string, SeriesStyle> = new Map([
  ...Object.entries(POLICY_STYLES),
  ...Object.entries(STATE_COLOURS).map(([state, colour]) => [state, { colour, dash: [], symbol: SQUARE }] as const),
  // Wide, so that it stays visible under a policy that equals it.
  ['always-on', { colour: ['#a3aab2', '#6f7984'], dash: [], symbol: SQUARE, lineWidth: 4 }],
  // What belongs to no policy: the load or a running mean, and anything forecast or computed offline.
  ['input', { colour: INK, dash: [], symbol: 'circle' }],
  ['reference', { colour: BROWN, dash: [4, 4], symbol: DIAMOND }],
]);

/** States between `idle` and `standby` are low-power idle states. */
export function getStateColour(states: readonly string[], state: string): Colour {
  const depth = states.indexOf(state) - states.indexOf('idle') - 1;
  return Object.hasOwn(STATE_COLOURS, state)
    ? STATE_COLOURS[state]
    : IDLE_STATE_COLOURS[Math.max(0, Math.min(depth, IDLE_STATE_COLOURS.length - 1))];
}

/** Returns the style of each of `styleKeys`, which are those of a whole page. */
export function assignStyles(styleKeys: readonly string[]): Map<string, SeriesStyle> {
  const unused = PALETTE.filter((style) => !styleKeys.some((key) => NAMED_STYLES.get(key) === style));
  // Beside built-in policies, a user's policy takes the colours of the least common ones first.
  if (styleKeys.includes('always-on') || unused.length < PALETTE.length) unused.reverse();
  const available = unused.length > 0 ? unused : PALETTE;
  const styles = new Map(NAMED_STYLES);
  for (const key of styleKeys) {
    if (styles.has(key)) continue;
    const index = styles.size - NAMED_STYLES.size;
    // When the colours repeat, they are paired with other dash patterns and markers.
    const { dash, symbol } = available[(index + Math.floor(index / available.length)) % available.length];
    styles.set(key, { colour: available[index % available.length].colour, dash, symbol });
  }
  return styles;
}
