import { copyWords } from '../memory/copy.js';

const FIRST_CAPACITY_WORDS = 1024;

/** A growing run of words, private to a thread. */
export class WordBuffer {
  words = new Int32Array(FIRST_CAPACITY_WORDS);
  length = 0;

  get content(): Int32Array {
    return this.words.subarray(0, this.length);
  }

  push(word: number): void {
    this.reserve(1);
    this.words[this.length++] = word;
  }

  copy(from: Int32Array, at: number, count: number): void {
    this.reserve(count);
    copyWords(from, at, this.words, this.length, count);
    this.length += count;
  }

  private reserve(count: number): void {
    if (this.length + count <= this.words.length) return;
    const { content } = this;
    this.words = new Int32Array(this.words.length + this.length + count);
    this.words.set(content);
  }
}
