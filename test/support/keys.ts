import fc from 'fast-check';

const rank = (key) => (typeof key === 'number' ? 0 : typeof key === 'string' ? 1 : 2);
const points = (text) => [...text].map((character) => character.codePointAt(0));

/** The documented order of keys, written without regard to their encoding. */
export function compareKeys(a, b) {
  if (rank(a) !== rank(b)) return rank(a) - rank(b);
  if (typeof a === 'number') return a - b;
  if (typeof a === 'string') return compareKeys(points(a), points(b));
  for (let i = 0; i < Math.min(a.length, b.length); i++) {
    const order = compareKeys(a[i], b[i]);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

const unit = fc.constantFrom('a', 'b', '\0', '\x7f', 'é', '\uffff', '\ud800', '\udc00', '😀');
export const anyString = fc.oneof(fc.string({ unit }), fc.string({ unit: 'binary' }));
const part = fc.oneof(fc.integer({ min: -3, max: 3 }), fc.maxSafeInteger(), anyString);
export const anyKey = fc.oneof(part, fc.array(part, { maxLength: 4 }));
