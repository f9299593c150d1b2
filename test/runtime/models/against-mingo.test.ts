import fc from 'fast-check';
import { find, Query, update } from 'mingo';
import { expect, test } from 'vitest';
import { collection } from '../../../dist/models.js';
import { SEED } from '../../support/database.js';
import { modelForTest } from './support.js';

const LONG = 'x'.repeat(520);
// biome-ignore format: a table
const scalar = fc.constantFrom(
  null, true, false, 0, 1, 2, 3, -1, -1.5, 1e300, '', 'a', 'a\0', 'ab', '1', '\uffff', '😀', '\ud83d',
  `${LONG}a`, `${LONG}b`, `${LONG}c`, new Date(-5), new Date(5), Uint8Array.of(1), Uint8Array.of(1, 0),
);
const small = fc.oneof({ arbitrary: fc.nat(4), weight: 2 }, scalar);
const plain = { requiredKeys: [], noNullPrototype: true };
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: small, weight: 3 },
    { arbitrary: fc.array(tie('value'), { maxLength: 3 }), weight: 2 },
    fc.record({ x: tie('value'), y: small }, plain),
  ),
}));
const document = fc.record({ a: value, b: value, c: value }, plain);
const single = (keys, values) => fc.tuple(keys, values).map(([key, v]) => ({ [key]: v }));
const merged = (objects, maxLength) =>
  fc.array(objects, { minLength: 1, maxLength }).map((all) => Object.assign({}, ...all));

const comparisons = merged(single(fc.constantFrom('$gt', '$gte', '$lt', '$lte'), small), 3);
const condition = fc.oneof(
  { arbitrary: small, weight: 3 },
  { arbitrary: comparisons, weight: 4 },
  value,
  single(fc.constantFrom('$eq', '$ne'), value),
  single(fc.constantFrom('$in', '$nin', '$all'), fc.array(value, { maxLength: 3 })),
  single(
    fc.constantFrom('$elemMatch', '$not'),
    fc.oneof(comparisons, single(fc.constant('$eq'), value)),
  ),
  fc.constantFrom({ $exists: false }, { $exists: true }, /^a/, { $in: [/b/, 1] }),
);
const conjunction = merged(
  single(fc.constantFrom('_id', 'a', 'a', 'b', 'c', 'c.x', 'c.0'), condition),
  2,
);
const filter = fc.oneof(
  { arbitrary: conjunction, weight: 5 },
  single(fc.constantFrom('$and', '$or'), fc.array(conjunction, { minLength: 1, maxLength: 2 })),
);
const field = fc.constantFrom('a', 'b', 'c');
const modifier = fc.oneof(
  single(fc.constantFrom('$set', '$set', '$max', '$min', '$push', '$pull'), single(field, value)),
  single(fc.constantFrom('$inc', '$unset', '$pop'), single(field, fc.constant(1))),
  fc.constantFrom({ $rename: { a: 'b' } }, { $set: { 'c.x': 2 } }),
);
const options = fc.record(
  {
    sort: single(fc.constantFrom('_id', 'a', 'b'), fc.constantFrom(1, -1)),
    projection: fc.constantFrom({ a: 1 }, { b: 0 }, { _id: 0, c: 1 }),
    skip: fc.nat(2),
    limit: fc.integer({ min: 1, max: 4 }),
  },
  plain,
);
const step = fc.oneof(
  { arbitrary: fc.record({ filter, options }), weight: 6 },
  { arbitrary: fc.record({ filter, modifier, many: fc.boolean() }), weight: 2 },
  fc.record({ filter, replacement: document }),
  fc.record({ filter, remove: fc.constant(true) }),
);

const indexes = {
  a: { on: 'a' },
  ba: { on: ['b', 'a'] },
  sparseC: { on: ['c', 'b'], sparse: true },
  cx: { on: 'c.x' },
  c0: { on: 'c.0', sparse: true },
  uniqueId: { on: ['a', '_id'], unique: true },
};

function expected(documents, filter, { sort, projection, skip, limit }) {
  const cursor = find(structuredClone(documents), filter, projection);
  if (sort) cursor.sort(sort);
  if (skip) cursor.skip(skip);
  if (limit) cursor.limit(limit);
  return cursor.all();
}

/** Changes the array as the step changes the collection. */
function write(view, documents, { filter, modifier, many, replacement }) {
  const matches = documents.filter((document) => new Query(filter).test(document));
  const targets = many ? matches : matches.slice(0, 1);
  if (modifier) {
    try {
      const { matchedCount } = view[many ? 'updateMany' : 'updateOne'](filter, modifier);
      expect(matchedCount).toBe(targets.length);
    } catch (error) {
      // As in MongoDB, a field of the wrong type is an error. mingo would pass over it.
      if (error.message.startsWith('cannot apply')) return;
      throw error;
    }
    for (const target of targets) update(target, structuredClone(modifier));
  } else if (replacement) {
    view.replaceOne(filter, replacement);
    for (const old of targets)
      documents[documents.indexOf(old)] = { _id: old._id, ...structuredClone(replacement) };
  } else {
    expect(view.deleteOne(filter).deletedCount).toBe(targets.length);
    for (const old of targets) documents.splice(documents.indexOf(old), 1);
  }
}

test.each([{}, { capped: { max: 100 } }])(
  'indexed queries return what mingo does, through random updates, with %j',
  async (more) => {
    const { run } = await modelForTest(collection('c', { indexes, ...more }));
    const fruitful = new Set();
    const initial = fc.array(document, { minLength: 12, maxLength: 24 });
    const property = fc.property(initial, fc.array(step, { minLength: 20 }), (given, steps) => {
      const documents = given.map((fields, _id) => ({ _id, ...structuredClone(fields) }));
      run((view, tx) => {
        view.deleteMany({});
        expect(tx.table('c.index').scan()).toEqual([]);
        view.insertMany(documents);
      });
      for (const step of steps) {
        run((view) => {
          if (!step.options) return write(view, documents, step);
          const wanted = expected(documents, step.filter, step.options);
          expect(view.find(step.filter, step.options)).toEqual(wanted);
          for (const hint of ['_id', 'a', 'ba', 'cx', 'uniqueId']) {
            expect(view.find(step.filter, { ...step.options, hint })).toEqual(wanted);
          }
          const { index, examined, matched } = view.explain(step.filter);
          if (matched > 0 && examined < documents.length) fruitful.add(index);
        });
      }
      expect(run((view) => view.find())).toEqual(documents);
    });
    fc.assert(property, { seed: SEED, numRuns: 30 });
    expect([...fruitful].sort()).toEqual(['_id', ...Object.keys(indexes)].sort());
  },
);
