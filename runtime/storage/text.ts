// Strings to and from UTF-8. A call into Node costs more than a short string does by hand.

const LONE_SURROGATE = /\p{Surrogate}/u;
/** The longest string that is handled here, and not by Node. */
export const SHORT_TEXT = 32;
const codesOfLength = Array.from({ length: SHORT_TEXT + 1 }, (_, n) =>
  Array.from({ length: n }, () => 0),
);

export function hasLoneSurrogate(text: string): boolean {
  return LONE_SURROGATE.test(text);
}

/** Writes a byte for each character, and says whether that was right. */
export function writeAscii(text: string, bytes: Uint8Array, at: number): boolean {
  let bits = 0;
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    bytes[at + i] = code;
    bits |= code;
  }
  return bits < 0x80;
}

export function readText(bytes: Buffer, at: number, lengthBytes: number): string {
  if (lengthBytes <= SHORT_TEXT) {
    const codes = codesOfLength[lengthBytes];
    let bits = 0;
    for (let i = 0; i < lengthBytes; i++) {
      const code = bytes[at + i];
      codes[i] = code;
      bits |= code;
    }
    if (bits < 0x80) return String.fromCharCode.apply(undefined, codes);
  }
  return bytes.toString('utf8', at, at + lengthBytes);
}

const NAME_BITS = 10;
const names = Array.from({ length: 1 << NAME_BITS }, () => ({ name: '', head: 0, tail: 0 }));

/**
 * `readText` for a property's name. Objects of one shape get the very same strings, which V8 knows
 * again, where it would have to hash a new one and look it up. A name's first and last four bytes
 * find it, and for most names that is all of them.
 */
export function readName(bytes: Buffer, at: number, lengthBytes: number): string {
  if (lengthBytes === 0 || lengthBytes > SHORT_TEXT) return readText(bytes, at, lengthBytes);
  const last = at + lengthBytes - 1;
  const head = fourBytes(bytes, at, last);
  const tail = lengthBytes > 4 ? fourBytes(bytes, last - 3, last) : 0;
  const known = names[Math.imul(head ^ Math.imul(tail, 31), 0x9e3779b1) >>> (32 - NAME_BITS)];
  let isSame = known.head === head && known.tail === tail && known.name.length === lengthBytes;
  for (let i = 4; isSame && i < lengthBytes - 4; i++)
    isSame = known.name.charCodeAt(i) === bytes[at + i];
  if (isSame) return known.name;
  const name = readText(bytes, at, lengthBytes);
  // Only in ASCII is each character its own byte.
  if (/^\p{ASCII}+$/u.test(name))
    Object.assign(known, { name: Object.keys({ [name]: 0 })[0], head, tail });
  return name;
}

/** Where there are fewer, the last is repeated. */
function fourBytes(bytes: Uint8Array, at: number, last: number): number {
  const second = bytes[Math.min(at + 1, last)];
  const third = bytes[Math.min(at + 2, last)];
  return bytes[at] | (second << 8) | (third << 16) | (bytes[Math.min(at + 3, last)] << 24);
}
