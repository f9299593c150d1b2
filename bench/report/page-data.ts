import type { ClusterReport } from '../cluster/result.js';
import type { Sweep } from '../sweep/result.js';

export interface Source {
  readonly name: string;
  readonly sweep: Sweep;
}

export interface ClusterSource {
  readonly name: string;
  readonly cluster: ClusterReport;
}

/** What the page is given. */
export interface PageData {
  readonly sources: readonly Source[];
  readonly clusters: readonly ClusterSource[];
  /** Every protocol there is, so that each has the same colour in every report. */
  readonly protocols: readonly { name: string; family: string; description: string }[];
}
