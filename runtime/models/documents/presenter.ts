import { invalid, show, unknownName } from '../../errors.js';
import { checkCount, checkObject, type Fields } from '../checks.js';
import { disguise, reveal } from '../language/disguise.js';
import type { Matcher } from '../language/filter.js';
import { blaming, MINGO_OPTIONS, wholeMingo } from '../language/mingo.js';

export interface Presentation {
  /** Fields to keep, as `{ name: 1 }`, or to leave out, as `{ notes: 0 }`. */
  readonly projection?: Readonly<Record<string, unknown>>;
  /** `{ $natural: -1 }` is the collection's own order, backwards. */
  readonly sort?: Readonly<Record<string, 1 | -1>>;
  readonly skip?: number;
  /** As in MongoDB, 0 is no limit. */
  readonly limit?: number;
}

/** Sorts, cuts and projects a query's matches. */
export class Presenter {
  /** How many matches it has a use for. */
  readonly wanted: number;
  private readonly sort: Fields | undefined;
  private readonly projection: Fields | undefined;
  private readonly backwards: boolean;
  private readonly skip: number;
  private readonly end: number;

  constructor({ projection = {}, sort = {}, skip = 0, limit = 0 }: Presentation) {
    this.projection = unlessEmpty(disguise(checkObject('projection', projection), 'expression'));
    const { $natural, ...fields } = checkObject('sort', sort);
    const stranger = Object.keys(fields).find((name) => name.startsWith('$'));
    if (stranger) throw unknownName('sort operator', stranger, ['$natural']);
    this.sort = unlessEmpty(disguise(fields));
    this.backwards = $natural === -1;
    if (Object.values(sort).some((direction) => direction !== 1 && direction !== -1)) {
      throw invalid(`sort gives each field 1 or -1, unlike ${show(sort)}`);
    }
    this.skip = checkCount('skip', skip);
    this.end = skip + (checkCount('limit', limit) || Infinity);
    this.wanted = this.sort || this.backwards ? Infinity : this.end;
  }

  /** A projection may ask for the element that the filter matched, so it needs `matcher`. */
  present(matches: Fields[], matcher: Matcher): Fields[] {
    const { sort, projection } = this;
    if (this.backwards) matches.reverse();
    if (!sort && !projection) return matches.slice(this.skip, this.end);
    const { find } = wholeMingo();
    return blaming('sort or projection', () => {
      let documents: Record<string, unknown>[] = matches.map((match) => disguise(match));
      if (sort) documents = find(documents, {}, {}, MINGO_OPTIONS).sort(sort).all();
      documents = documents.slice(this.skip, this.end);
      if (projection) {
        documents = find(documents, matcher.disguised, projection as never, MINGO_OPTIONS).all();
      }
      return documents.map(reveal) as Fields[];
    });
  }
}

const unlessEmpty = (fields: Fields) => (Object.keys(fields).length > 0 ? fields : undefined);
