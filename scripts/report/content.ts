/** The data model of a report. Every string is rendered as text, never as markup. */

export type Tone = 'good' | 'bad' | 'neutral';

/** Null, NaN and infinities are drawn as gaps. */
export type Values = readonly (number | null)[];

/** In seconds from the start of the run. */
export type TimeRange = readonly [startSeconds: number, endSeconds: number];

export interface Axis {
  /** With its unit, as in `Response time (ms)`. */
  readonly label: string;
  /** Values below `min` are drawn at `min`. Without `min`, values of 0 or less are left out. */
  readonly log?: boolean;
  /** The values are fractions, shown as percentages. */
  readonly percent?: boolean;
  /** A linear y axis includes 0 unless `min` is given. */
  readonly min?: number;
  readonly max?: number;
}

export interface XAxis extends Axis {
  /** Shared by every series that has no `x` of its own. */
  readonly values?: readonly number[];
  /** Instead of `values`. Marks then give the index of a category as their `x`. */
  readonly categories?: readonly string[];
  /** The values are seconds from the start of the run. All `linked` axes of a page zoom together. */
  readonly time?: 'linked' | 'fixed';
}

export interface Series {
  readonly label: string;
  readonly y: Values;
  readonly x?: readonly number[];
  /** Overrides the chart's style, as for a model's line over measured points. */
  readonly style?: 'line' | 'step' | 'point';
  /** Ends of the error bars. */
  readonly low?: Values;
  readonly high?: Values;
  /** The name of each point, such as its setting. */
  readonly names?: readonly string[];
  /** Selects the colour, dash pattern and marker, which are equal in all charts (default: `label`). */
  readonly styleKey?: string;
  /** Palette index, for a series that has no row in palette.ts and must keep its colour from page to page. */
  readonly colour?: number;
  /** Drawn wider, and over the other series. */
  readonly highlighted?: boolean;
}

export interface Mark {
  readonly x: number;
  readonly y: number;
  readonly name?: string;
  /** In a chart of grouped bars, the index of the series whose bar is marked. */
  readonly seriesIndex?: number;
  /** A click on the mark zooms to this range. */
  readonly range?: TimeRange;
}

export interface Marks {
  /** Selects the symbol and its colour. It is also the legend entry. */
  readonly label: 'violation' | 'recommended' | 'cause';
  readonly points: readonly Mark[];
}

export interface Chart {
  readonly kind: 'chart';
  readonly title: string;
  readonly caption?: string;
  /** A step holds its value from its `x` until the next, and the last until `x.max`. */
  readonly style: 'line' | 'step' | 'point' | 'bar' | 'stacked-bar';
  readonly x: XAxis;
  readonly y: Axis;
  readonly series: readonly Series[];
  /** Horizontal lines. A linear axis turns logarithmic above the lowest limit if a value is far beyond it. */
  readonly limits?: readonly { readonly label: string; readonly y: number }[];
  readonly marks?: readonly Marks[];
}

export interface TimelineRow {
  readonly label: string;
  /** Interval `i` is from `edges[i]` to `edges[i + 1]`. */
  readonly edges: readonly number[];
  /** For each of the timeline's states, its fraction of each interval. */
  readonly fractions: readonly (readonly number[])[];
}

export interface Timeline {
  readonly kind: 'timeline';
  readonly title: string;
  readonly caption?: string;
  readonly x: XAxis;
  readonly states: readonly string[];
  readonly rows: readonly TimelineRow[];
}

export type Cell = string | number | null | { readonly text: string; readonly tone: Tone };

export interface Table {
  readonly kind: 'table';
  readonly title?: string;
  readonly caption?: string;
  readonly header: readonly string[];
  readonly rows: readonly (readonly Cell[])[];
  /** Collapsed by default in HTML; suits a long table. */
  readonly folded?: boolean;
  /**
   * The number of leading columns that identify a row (default: 1). They are repeated when a wide table is split in the
   * terminal.
   */
  readonly keyColumns?: number;
  /**
   * For each row with no activity, its summary text. The terminal collapses consecutive rows with equal text into one
   * line.
   */
  readonly quiet?: readonly (string | null)[];
  /** For each row, the range that a click on it zooms to. */
  readonly ranges?: readonly TimeRange[];
}

export interface Fields {
  readonly kind: 'fields';
  readonly fields: readonly (readonly [label: string, value: string | number])[];
}

/** Shell commands, which are never wrapped. */
export interface Commands {
  readonly kind: 'commands';
  readonly lines: readonly string[];
}

/** A click on an item with a `range` zooms to that range. */
export type ListItem = string | { readonly text: string; readonly range: TimeRange };

/** Blocks under one collapsible heading. Charts are side by side where they fit. */
export interface Group {
  readonly kind: 'group';
  readonly title: string;
  readonly folded?: boolean;
  readonly blocks: readonly Block[];
}

/** A string is a paragraph. Charts, timelines and groups appear only in HTML. */
export type Block =
  | string
  | { readonly kind: 'list'; readonly items: readonly ListItem[] }
  | Commands
  | Fields
  | Table
  | Chart
  | Timeline
  | Group;

/** False, null, undefined and empty blocks are omitted, and so is a section that has no other blocks. */
export type Blocks = readonly (Block | false | null | undefined)[];

export interface Section {
  readonly title?: string;
  readonly blocks?: Blocks;
  /** Additional blocks for the terminal only. */
  readonly terminal?: Blocks;
  /** Additional blocks for HTML only, computed lazily. */
  readonly page?: () => Blocks;
}

export interface KeyFigure {
  readonly label: string;
  readonly value: string;
  readonly note?: string;
  readonly tone?: Tone;
  /** From 0 to 1: drawn as a bar, in HTML only. */
  readonly fraction?: number;
}

/** `verdict` and `figures` come first in HTML, and last in the terminal so that they stay visible. */
export interface Report {
  readonly title?: string;
  readonly subtitle?: string;
  readonly verdict?: {
    readonly text: string;
    readonly tone: Tone;
    /** One paragraph per line. */
    readonly detail?: string;
    /** Listed after `detail`. */
    readonly items?: readonly ListItem[];
  };
  /** In the terminal, prints `figures` and `verdict` before the sections instead of after them. */
  readonly summaryFirst?: boolean;
  readonly figures?: readonly KeyFigure[];
  readonly sections: readonly Section[];
  /** The command that reproduces the report. Defaults to the current command line. */
  readonly command?: string;
  /**
   * The content of each output file, keyed by option name (`csv`, `summaryCsv`). Iterated only if the option is set.
   */
  readonly files?: Readonly<Record<string, Iterable<string>>>;
}
