export { type Replay, type ReplayStep, replay } from './replay/replay.js';
