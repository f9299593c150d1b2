import { Cursor } from './cursor.js';

const HEADING = /^[\s*`$]*(?:transaction\s*T?|txn?\s*|T)_?\{?(\d{1,9})\}?[\s*`$:]*$/i;
/** What divides cells, in the order tried. The last is a table lined up with spaces. */
const DELIMITERS = ['|', '\t', ';', ',', ' '];
/** A line such as Markdown's `|---|:-:|`. */
const RULE = /^[\s|+:]*[-=_─]{2,}[-=_─\s|+:┼]*$/;

/** Any other comment ends with its cell, since `#` may well head a column or be in one. */
const COMMENT_LINE = /^\s*(?:# +[^\s|]|\/\/|-- )/;

export interface Cell {
  readonly cursor: Cursor;
  /** Unset in a column for something else, such as the time or remarks. */
  readonly txn: number | undefined;
  /** Whether the cell has a heading of any kind above it. */
  readonly headed: boolean;
}

/** A table with a column for each transaction. */
export class Table {
  private constructor(
    private readonly delimiter: string,
    private readonly headings: Cursor[],
  ) {}

  /** The table whose heading is this line, if it is one. */
  static headedBy(line: Cursor): Table | undefined {
    if (COMMENT_LINE.test(line.text) || /[([]/.test(line.uncommented().text)) return undefined;
    for (const delimiter of DELIMITERS) {
      const headings = split(line, delimiter);
      const txns = headings.map(transactionOf).filter((txn) => txn !== undefined);
      if (new Set(txns).size > 1 || (txns.length === 1 && delimiter === '|')) {
        return new Table(delimiter, headings);
      }
    }
    return undefined;
  }

  cellsOf(line: Cursor): Cell[] {
    if (RULE.test(line.text) || COMMENT_LINE.test(line.text)) return [];
    return split(line, this.delimiter).map((cursor, index) => {
      const heading = this.delimiter === ' ' ? this.nearestTo(cursor) : this.headings[index];
      return {
        cursor,
        txn: heading && transactionOf(heading),
        headed: /\S/.test(heading?.text ?? ''),
      };
    });
  }

  private nearestTo(cell: Cursor): Cursor {
    const end = ({ column, text }: Cursor) => column + text.length;
    const distance = (heading: Cursor) =>
      Math.max(0, heading.column - end(cell), cell.column - end(heading));
    return this.headings.reduce((a, b) => (distance(b) < distance(a) ? b : a));
  }
}

function transactionOf({ text }: Cursor): number | undefined {
  const [, digits] = HEADING.exec(text) ?? [];
  return digits === undefined ? undefined : Number(digits);
}

/** A delimiter inside quotes or brackets divides nothing. */
function split(row: Cursor, delimiter: string): Cursor[] {
  const { text, line } = row;
  if (delimiter === ' ') {
    const runs = [...row.uncommented().text.matchAll(/\S+(?: \S+)*/g)];
    return runs.map((run) => new Cursor(run[0], line, run.index + 1));
  }
  const cells: Cursor[] = [];
  let start = delimiter === '|' ? (/^\s*\|/.exec(text)?.[0].length ?? 0) : 0;
  let quoted = false;
  let depth = 0;
  for (let at = start; at <= text.length; at++) {
    if (text[at] === '"') quoted = !quoted;
    else if (text[at] === '(' || text[at] === '[') depth++;
    else if (text[at] === ')' || text[at] === ']') depth--;
    else if (at === text.length || (text[at] === delimiter && !quoted && depth <= 0)) {
      cells.push(
        new Cursor(text.slice(start, at).replaceAll('"', ' '), line, start + 1).uncommented(),
      );
      start = at + 1;
    }
  }
  return cells;
}
