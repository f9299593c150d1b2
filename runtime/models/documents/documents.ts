import { isDeepStrictEqual } from 'node:util';
import { checkArray, checkFlag, checkOptions, invalid, show } from '../../errors.js';
import type { Value } from '../../storage/value.js';
import { checkObject, type Fields } from '../checks.js';
import { type Explanation, fieldsOf } from '../indexing/planner.js';
import { sortable } from '../indexing/sortable.js';
import { type Filter, Matcher } from '../language/filter.js';
import { type Update, Updater } from '../language/update.js';
import { take } from '../scanning.js';
import type { Workspace } from '../workspace.js';
import type { DocumentStore } from './document-store.js';
import { type Presentation, Presenter } from './presenter.js';

export interface Hint {
  /** The index to use, whether or not it is the best. */
  readonly hint?: string;
}

export interface FindOptions extends Hint, Presentation {}

export interface ReplaceOptions extends Hint {
  /** Inserts a document if none matches. */
  readonly upsert?: boolean;
}

export interface UpdateOptions extends ReplaceOptions {
  /** What each `$[name]` in a path stands for. */
  readonly arrayFilters?: readonly Filter[];
}

export interface UpdateResult {
  readonly matchedCount: number;
  readonly modifiedCount: number;
  readonly upsertedCount: number;
  readonly upsertedId: Value;
}

type IdOf<Doc> = Doc extends { _id?: infer Id } ? (unknown extends Id ? string : Id) : string;
export type WithId<Doc> = Doc & { _id: IdOf<Doc> };

/** A collection as one transaction sees it. The names and their meanings are MongoDB's. */
export class Documents<Doc extends object = Fields> {
  readonly #space: Workspace;
  readonly #store: DocumentStore;

  constructor(space: Workspace, store: DocumentStore) {
    this.#space = space;
    this.#store = store;
  }

  /** Generates an `_id` if it has none, and leaves the argument as it is. */
  insertOne(document: Doc): { insertedId: IdOf<Doc> } {
    return { insertedId: this.insertMany([document]).insertedIds[0] };
  }

  /** All of them, or none. */
  insertMany(documents: readonly Doc[]): { insertedCount: number; insertedIds: IdOf<Doc>[] } {
    const insert = (document: Doc) => this.#store.insert(document as Fields) as IdOf<Doc>;
    checkArray('documents', documents);
    const insertedIds = this.#space.atomically(() => Array.from(documents, insert));
    return { insertedCount: insertedIds.length, insertedIds };
  }

  /** Unless sorted, they come in the order of `_id`; from a capped collection, of insertion. */
  find<Result = WithId<Doc>>(filter?: Filter, options: FindOptions = {}): Result[] {
    checkOptions('find option', options, ['projection', 'sort', 'skip', 'limit', 'hint']);
    const matcher = new Matcher(filter);
    const presenter = new Presenter(options);
    const found = take(
      this.#store.matches(matcher, options.hint, presenter.wanted),
      presenter.wanted,
    );
    const documents = found.map(([, document]) => document);
    return presenter.present(documents, matcher) as Result[];
  }

  findOne<Result = WithId<Doc>>(
    filter?: Filter,
    options: Omit<FindOptions, 'limit'> = {},
  ): Result | null {
    checkOptions('findOne option', options, ['projection', 'sort', 'skip', 'hint']);
    return this.find<Result>(filter, { ...options, limit: 1 })[0] ?? null;
  }

  countDocuments(filter?: Filter, options: Omit<FindOptions, 'projection' | 'sort'> = {}): number {
    checkOptions('count option', options, ['skip', 'limit', 'hint']);
    return this.find(filter, options).length;
  }

  /** Runs the query to its end, and says how. */
  explain(filter?: Filter, options: Hint = {}): Explanation {
    checkOptions('explain option', options, ['hint']);
    const matcher = new Matcher(filter);
    const plan = this.#store.plan(matcher, options.hint);
    const examined = [...this.#store.examine(plan, Infinity)];
    return {
      index: plan?.index.name ?? null,
      fields: plan ? fieldsOf(plan) : [],
      examined: examined.length,
      matched: examined.filter(([, document]) => matcher.test(document)).length,
    };
  }

  updateOne(filter: Filter, update: Update, options: UpdateOptions = {}): UpdateResult {
    return this.#update(filter, update, options, 1);
  }

  updateMany(filter: Filter, update: Update, options: UpdateOptions = {}): UpdateResult {
    return this.#update(filter, update, options, Infinity);
  }

  /** The document keeps its `_id`. */
  replaceOne(filter: Filter, replacement: Doc, options: ReplaceOptions = {}): UpdateResult {
    checkOptions('replace option', options, ['upsert', 'hint']);
    const fields = checkObject('a replacement', replacement);
    const operator = Object.keys(fields).find((name) => name.startsWith('$'));
    if (operator) throw invalid(`a replacement has no operator; for ${operator}, use updateOne`);
    const matcher = required(filter);
    const replace = ({ _id }: Filter) => ({ _id, ...fields }) as Fields;
    return this.#rewrite(matcher, options, 1, replace, () => replace(equalities(matcher)));
  }

  deleteOne(filter: Filter, options: Hint = {}): { deletedCount: number } {
    return this.#delete(filter, options, 1);
  }

  deleteMany(filter: Filter, options: Hint = {}): { deletedCount: number } {
    return this.#delete(filter, options, Infinity);
  }

  #update(filter: Filter, update: Update, options: UpdateOptions, most: number): UpdateResult {
    checkOptions('update option', options, ['upsert', 'arrayFilters', 'hint']);
    const matcher = required(filter);
    const updater = new Updater(update, matcher, options.arrayFilters);
    const create = () => updater.create(equalities(matcher));
    return this.#rewrite(matcher, options, most, (document) => updater.apply(document), create);
  }

  #rewrite(
    matcher: Matcher,
    options: ReplaceOptions,
    most: number,
    change: (document: Fields) => Fields,
    create: () => Fields,
  ): UpdateResult {
    const upsert = checkFlag('upsert', options.upsert);
    return this.#space.atomically(() => {
      const targets = take(this.#store.targets(matcher, options.hint, most), most);
      let modifiedCount = 0;
      for (const target of targets) {
        const after = change(target[1]);
        if (isDeepStrictEqual(after, target[1])) continue;
        this.#store.replace(target, after);
        modifiedCount++;
      }
      const upsertedCount = upsert && targets.length === 0 ? 1 : 0;
      const upsertedId = upsertedCount ? this.#upsert(create(), equalities(matcher)._id) : null;
      return { matchedCount: targets.length, modifiedCount, upsertedCount, upsertedId };
    });
  }

  #upsert(document: Fields, soughtId: unknown): Value {
    const id = this.#store.insert(document);
    if (soughtId === undefined || sortable(id) === sortable(soughtId)) return id;
    throw invalid(`_id cannot change, as from ${show(soughtId)} to ${show(id)}`);
  }

  #delete(filter: Filter, options: Hint, most: number): { deletedCount: number } {
    checkOptions('delete option', options, ['hint']);
    const matcher = required(filter);
    return this.#space.atomically(() => {
      const targets = take(this.#store.targets(matcher, options.hint, most), most);
      for (const target of targets) this.#store.remove(target);
      return { deletedCount: targets.length };
    });
  }
}

/** A write to every document has to say `{}`, so that a forgotten argument destroys nothing. */
function required(filter: Filter): Matcher {
  return new Matcher(checkObject('a filter', filter));
}

/** What an upsert takes from its filter. */
function equalities({ conditions }: Matcher): Filter {
  return Object.fromEntries(
    conditions
      .filter(({ operator, operand }) => operator === '$eq' && !(operand instanceof RegExp))
      .map(({ field, operand }) => [field, operand]),
  );
}
