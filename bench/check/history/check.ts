import { checkOptions, oneOf } from '../../../runtime/errors.js';
import { Findings, MODELS, type Model, type Verdict } from './anomalies.js';
import { CycleSearch } from './cycles.js';
import { Dependencies } from './dependencies.js';
import { gatherLists } from './lists.js';
import { checkReads, internalReporter } from './reads.js';
import { type HistoryOperation, pairUp } from './transactions.js';

/**
 * Judges a history of list appends and reads, in Jepsen's form, against a model: by default
 * `serializable`. It needs nothing but what the clients saw.
 */
export function checkHistory(
  operations: readonly HistoryOperation[],
  options: { model?: Model } = {},
): Verdict {
  checkOptions('option', options, ['model']);
  const model = checkModel(options.model ?? 'serializable');
  const findings = new Findings(model);
  const txns = pairUp(operations);
  const lists = gatherLists(txns, internalReporter(findings));
  for (const list of lists) checkReads(list, findings);

  const graph = new Dependencies(txns);
  const search = new CycleSearch(graph, findings);
  graph.addLists(lists);
  search.run();
  if (model === 'strict-serializable') {
    graph.addRealTime();
    search.runWithRealTime();
  }
  return findings.verdict();
}

export function checkModel(model: string): Model {
  return oneOf('model', model, MODELS);
}
