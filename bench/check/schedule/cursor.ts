import { invalid, type LockpointError } from '../../../runtime/errors.js';

const COMMENT = /\/\*.*?\*\/|(?:#|\/\/|--(?!-*>)|%(?!\s*\d)|^\s*```|^sep=.$).*/g;

/** A place in a piece of one line of the input: the whole line, or a table's cell. */
export class Cursor {
  private at = 0;

  /** `line` and `column` are where `text` starts, counted from 1. */
  constructor(
    readonly text: string,
    readonly line: number,
    readonly column = 1,
  ) {}

  get done(): boolean {
    return this.at >= this.text.length;
  }

  /** A cursor that stays here, for an error that is only found further on. */
  mark(): Cursor {
    return new Cursor(this.text.slice(this.at), this.line, this.column + this.at);
  }

  /** What is left of the text, with its comments blanked out. */
  uncommented(): Cursor {
    const { text, line, column } = this.mark();
    return new Cursor(
      text.replaceAll(COMMENT, (comment) => ' '.repeat(comment.length)),
      line,
      column,
    );
  }

  /** Moves past a match of `pattern`, which is sticky, if one starts here. */
  take(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match ?? undefined;
  }

  error(message: string): LockpointError {
    return invalid(`line ${this.line}, column ${this.column + this.at}: ${message}`);
  }

  expected(what: string): LockpointError {
    const [found] = /\S{1,20}/.exec(this.text.slice(this.at)) ?? [];
    return this.error(`expected ${what}, found ${found ? JSON.stringify(found) : 'nothing more'}`);
  }
}
