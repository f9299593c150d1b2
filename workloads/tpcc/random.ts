import type { Random } from '../random.js';

const SYLLABLES = ['BAR', 'OUGHT', 'ABLE', 'PRI', 'PRES', 'ESE', 'ANTI', 'CALLY', 'ATION', 'EING'];

/** NURand's constants. The two for last names differ by 66, which the specification allows. */
const C = { loadedName: 157, name: 223, customer: 259, item: 7911 };

/** The specification's non-uniform random number. */
export function nuRand(
  random: Random,
  mask: number,
  constant: number,
  low: number,
  high: number,
): number {
  return (
    (((random.between(0, mask) | random.between(low, high)) + constant) % (high - low + 1)) + low
  );
}

export function lastName(number: number): string {
  return [100, 10, 1].map((place) => SYLLABLES[Math.floor(number / place) % 10]).join('');
}

/** A district's first thousand customers have the names in order, so every one drawn exists. */
export function drawLastName(
  random: Random,
  customers: number,
  when: 'loadedName' | 'name',
): string {
  return lastName(nuRand(random, 255, C[when], 0, Math.min(customers, 1000) - 1));
}

export const drawCustomer = (random: Random, customers: number) =>
  nuRand(random, 1023, C.customer, 1, customers);
export const drawItem = (random: Random, items: number) => nuRand(random, 8191, C.item, 1, items);

/** Random letters, cut from one long run, since making them afresh would be most of the load. */
export function textSource(random: Random): (shortest: number, longest?: number) => string {
  const letters = String.fromCharCode(
    ...Array.from({ length: 4096 }, () => random.between(97, 122)),
  );
  return (shortest, longest = shortest) => {
    const length = random.between(shortest, longest);
    const start = random.below(letters.length - length);
    return letters.slice(start, start + length);
  };
}
