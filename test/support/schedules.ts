import fc from 'fast-check';

const item = fc.constantFrom('A', 'B', 'C');
const step = (kinds) =>
  fc.tuple(fc.constantFrom(...kinds), item).map(([kind, item]) => ({ kind, item }));

/** Programs of reads (r), blind writes (w), deletes and scans, each with an ending from `ends`. */
export function programs({ count, longest, kinds, ends }) {
  const program = fc.tuple(
    fc.array(step(kinds), { minLength: 1, maxLength: longest }),
    fc.constantFrom(...ends),
  );
  return fc
    .array(program, count)
    .map((all) =>
      all.map(([steps, end], i) =>
        [...steps, ...(end ? [{ kind: end }] : [])].map((step) => ({ ...step, txn: i + 1 })),
      ),
    );
}

export function interleaved(arbitraryPrograms) {
  return arbitraryPrograms.chain((all) => {
    const turns = all.flatMap((program, i) => program.map(() => i));
    return fc.shuffledSubarray(turns, { minLength: turns.length }).map((order) => {
      const done = all.map(() => 0);
      return order.map((i) => all[i][done[i]++]);
    });
  });
}

export function textOf(operations) {
  const operand = ({ kind, item }) => (kind === 'scan' ? `(${item}..C)` : item ? `(${item})` : '');
  return operations.map((op) => `${op.kind}${op.txn}${operand(op)}`).join(' ');
}

export function permutations(items) {
  if (items.length === 0) return [[]];
  return items.flatMap((item, i) =>
    permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]),
  );
}
