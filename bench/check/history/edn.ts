import { invalid, type LockpointError } from '../../../runtime/errors.js';

const CLOSERS: Record<string, string> = { '[': ']', '(': ')', '{': '}' };
const CONSTANTS = new Map<string, unknown>([
  ['nil', null],
  ['true', true],
  ['false', false],
]);
const BLANK = /(?:[\s,]+|;[^\r\n]*)*/y;
const STRING = /"(?:[^"\\]+|\\.)*"/sy;
const TOKEN = /[^\s,;"()[\]{}]+/y;
const MAX_DEPTH = 200;

/**
 * Every form in an EDN text: maps as objects, keywords and symbols as strings, all collections as
 * arrays, and tags dropped. It is written here for the sake of errors that give their place.
 */
export function parseEdn(text: string): unknown[] {
  return new EdnReader(text).readUntil(undefined, 0);
}

/** An error at a character of a text. */
export function errorAt(text: string, at: number, message: string): LockpointError {
  const lines = text.slice(0, at).split(/\r\n|[\r\n]/);
  return invalid(`line ${lines.length}, column ${lines[lines.length - 1].length + 1}: ${message}`);
}

class EdnReader {
  private at = 0;
  /** One string for each keyword, however often it occurs. */
  private readonly words = new Map<string, unknown>(CONSTANTS);

  constructor(private readonly text: string) {}

  readUntil(closer: string | undefined, depth: number): unknown[] {
    const { text } = this;
    const opened = this.at - 1;
    if (depth > MAX_DEPTH) throw errorAt(text, opened, `nested more than ${MAX_DEPTH} deep`);
    const forms: unknown[] = [];
    for (this.skipBlanks(); text[this.at] !== closer; this.skipBlanks()) {
      if (this.at === text.length)
        throw errorAt(text, opened, `this '${text[opened]}' is never closed`);
      const discarded = text.startsWith('#_', this.at);
      if (discarded) this.at += 2;
      const form = this.readForm(depth);
      if (!discarded) forms.push(form);
    }
    this.at++;
    // A copy has no room to spare, which a history's millions of short lists would add up.
    return forms.slice();
  }

  private readForm(depth: number): unknown {
    for (this.skipBlanks(); this.text[this.at] === '#'; this.skipBlanks()) {
      if (this.take(TOKEN, 'a tag') !== '#') continue;
      this.at++;
      return this.readUntil('}', depth + 1);
    }
    const first = this.text[this.at];
    if (first === '"') return this.take(STRING, "a string's closing quote").slice(1, -1);
    if (!(first in CLOSERS)) return this.atomOf(this.take(TOKEN, 'a value'));
    const opened = this.at++;
    const forms = this.readUntil(CLOSERS[first], depth + 1);
    if (first !== '{') return forms;
    if (forms.length % 2 === 1)
      throw errorAt(this.text, opened, 'this map has a key without a value');
    const map: Record<string, unknown> = {};
    for (let i = 0; i < forms.length; i += 2) {
      if (forms[i] !== '__proto__') map[String(forms[i])] = forms[i + 1];
    }
    return map;
  }

  private atomOf(token: string): unknown {
    const number = Number(token);
    // An integer too large for a double stays text, or two of them could pass for one.
    if (!Number.isNaN(number)) return Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : token;
    if (!this.words.has(token)) this.words.set(token, token.replace(/^:/, ''));
    return this.words.get(token);
  }

  private skipBlanks(): void {
    while (this.text[this.at] === ' ') this.at++;
    const next = this.text[this.at];
    if (!(next <= ',' || next === ';' || next > '~')) return;
    BLANK.lastIndex = this.at;
    BLANK.test(this.text);
    this.at = BLANK.lastIndex;
  }

  private take(pattern: RegExp, expected: string): string {
    const { text, at } = this;
    pattern.lastIndex = at;
    if (!pattern.test(text)) {
      throw errorAt(
        text,
        at,
        `expected ${expected}, found ${text[at] ? `'${text[at]}'` : 'the end'}`,
      );
    }
    this.at = pattern.lastIndex;
    return text.slice(at, this.at);
  }
}
