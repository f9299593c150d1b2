export const MODELS = [
  'read-committed',
  'snapshot',
  'serializable',
  'strict-serializable',
] as const;
export type Model = (typeof MODELS)[number];

/** The weakest model that forbids each anomaly. Every stronger one does too. */
const FORBIDDEN_FROM = {
  'duplicate-elements': 'read-committed',
  'unwritten-element': 'read-committed',
  'incompatible-order': 'read-committed',
  internal: 'read-committed',
  G0: 'read-committed',
  G1a: 'read-committed',
  G1b: 'read-committed',
  G1c: 'read-committed',
  'lost-update': 'snapshot',
  'G-single': 'snapshot',
  'G-nonadjacent': 'snapshot',
  'G2-item': 'serializable',
} as const;

export type PlainType = keyof typeof FORBIDDEN_FROM;
export type CycleType = 'G0' | 'G1c' | 'G-single' | 'G-nonadjacent' | 'G2-item';
/** A `-realtime` cycle needs the fact that one transaction ended before another began. */
export type AnomalyType = PlainType | `${CycleType}-realtime`;

export interface Dependency {
  readonly from: number;
  readonly to: number;
  readonly kind: 'ww' | 'wr' | 'rw' | 'realtime';
  readonly key?: string | number;
  readonly explanation: string;
}

export interface Anomaly {
  readonly type: AnomalyType;
  /** Each is named by the index of its completion in the history. */
  readonly transactions: number[];
  readonly explanation: string;
  readonly cycle?: Dependency[];
}

export interface Verdict {
  readonly valid: boolean;
  /** Those that the model forbids: the smallest few of each type. */
  readonly anomalies: Anomaly[];
  /** The same for those that it allows. */
  readonly allowed: Anomaly[];
}

const EXAMPLES_OF_EACH = 5;

interface Example {
  readonly size: number;
  readonly describe: () => Omit<Anomaly, 'type'>;
}

/** Keeps the smallest few examples of each anomaly, and describes only those. */
export class Findings {
  private readonly forbidden = new Map<AnomalyType, Example[]>();
  private readonly allowed = new Map<AnomalyType, Example[]>();

  constructor(private readonly model: Model) {}

  add(type: AnomalyType, size: number, describe: Example['describe'], from?: Model): void {
    const weakest = from ?? FORBIDDEN_FROM[type as PlainType] ?? 'strict-serializable';
    const kept =
      MODELS.indexOf(this.model) >= MODELS.indexOf(weakest) ? this.forbidden : this.allowed;
    const examples = kept.get(type) ?? [];
    if (size >= (examples[EXAMPLES_OF_EACH - 1]?.size ?? Infinity)) return;
    const smallestFirst = [...examples, { size, describe }].sort((a, b) => a.size - b.size);
    kept.set(type, smallestFirst.slice(0, EXAMPLES_OF_EACH));
  }

  verdict(): Verdict {
    const describe = (kept: Map<AnomalyType, Example[]>) =>
      [...kept].flatMap(([type, examples]) => examples.map((e) => ({ type, ...e.describe() })));
    const anomalies = describe(this.forbidden);
    return { valid: anomalies.length === 0, anomalies, allowed: describe(this.allowed) };
  }
}
