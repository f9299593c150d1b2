import { PAGE_WORDS } from './pages.js';

/** A larger block takes whole pages. */
export const MAX_SMALL_WORDS = PAGE_WORDS / 2;

/** Every even size up to 64 words, then steps of about an eighth that divide a page well. */
export const CLASS_WORDS: number[] = [];
for (let size = 4; size <= MAX_SMALL_WORDS; size += size < 64 ? 2 : (size >> 4) * 2) {
  if (size > 64) size = Math.floor(PAGE_WORDS / Math.floor(PAGE_WORDS / size)) & ~1;
  CLASS_WORDS.push(size);
}

const classByPairs = Uint8Array.from({ length: MAX_SMALL_WORDS / 2 + 1 }, (_, pairs) =>
  CLASS_WORDS.findIndex((size) => size >= pairs * 2),
);

export function classOf(sizeWords: number): number {
  return classByPairs[(sizeWords + 1) >> 1];
}
