import type { Sweep } from '../sweep/result.js';

export interface Source {
  readonly name: string;
  readonly sweep: Sweep;
}

/** What the page is given. */
export interface PageData {
  readonly sources: readonly Source[];
  /** Every protocol there is, so that each has the same colour in every report. */
  readonly protocols: readonly { name: string; family: string; description: string }[];
}
