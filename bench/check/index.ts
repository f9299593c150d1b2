export { type Analysis, analyze } from './analyze/analyze.js';
export type { Anomaly, Model, Verdict } from './history/anomalies.js';
export { checkHistory } from './history/check.js';
export type { HistoryOperation } from './history/transactions.js';
export { type Replay, type ReplayStep, replay } from './replay/replay.js';
