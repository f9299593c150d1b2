// The anomalies that show in the reads of one key, with no need for a graph.
import type { Findings, Model, PlainType } from './anomalies.js';
import { type List, type OnInternal, type Read, showList, startsWith } from './lists.js';
import type { Txn } from './transactions.js';

type Report = (type: PlainType, read: Read, but: () => string, other?: Txn, from?: Model) => void;

function reporter(list: List, findings: Findings): Report {
  return (type, { txn, elements }, but, other, from) => {
    const describe = () => ({
      transactions: other ? [txn.name, other.name] : [txn.name],
      explanation: `T${txn.name} read ${showList(elements)} from ${list}, ${but()}`,
    });
    findings.add(type, elements.length, describe, from);
  };
}

/** Read committed lets a second read differ from the first; nothing lets it miss its own append. */
export function internalReporter(findings: Findings): OnInternal {
  return (list, read, expected, reread) => {
    const but = reread
      ? () => `though its own earlier steps make that ${showList(expected)}`
      : () => `which does not end with its own appends, ${showList(expected)}`;
    reporter(list, findings)('internal', read, but, undefined, reread ? 'snapshot' : undefined);
  };
}

export function checkReads(list: List, findings: Findings): void {
  const report = reporter(list, findings);
  const { longest, order } = list;
  const updaters = new Map<number, Read>();
  for (const read of list.reads) {
    // What is wrong with an element of a prefix is just as wrong in the longest read.
    const isPrefix = startsWith(order, read.elements);
    if (!isPrefix || read === longest) checkElements(list, read, report);
    if (!isPrefix) {
      const but = () =>
        `and T${longest?.txn.name} read ${showList(order)}; neither led to the other`;
      report('incompatible-order', read, but, longest?.txn);
    }
    checkNewest(list, read, report);
    if (!isPrefix || !read.beforeAppend) continue;
    const rival = updaters.get(read.external) ?? read;
    updaters.set(read.external, rival);
    if (rival.txn === read.txn) continue;
    const but = () => `as did T${rival.txn.name}, and then both appended to it`;
    report('lost-update', read, but, rival.txn);
  }
}

function checkElements(list: List, read: Read, report: Report): void {
  const seen = new Set<unknown>();
  for (const element of read.elements) {
    const writer = list.appends.get(element)?.txn;
    if (seen.has(element)) report('duplicate-elements', read, () => `which has ${element} twice`);
    else if (!writer) report('unwritten-element', read, () => `but nobody appended ${element}`);
    else if (writer.status === 'fail') {
      report('G1a', read, () => `but T${writer.name}, which appended ${element}, aborted`, writer);
    }
    seen.add(element);
  }
}

function checkNewest(list: List, read: Read, report: Report): void {
  const newest = list.appends.get(read.elements[read.external - 1]);
  if (newest === undefined) return;
  const { txn, element, final } = newest;
  if (txn === read.txn) {
    report('internal', read, () => `where its own append of ${element} is out of place`);
  } else if (!final) {
    report('G1b', read, () => `but T${txn.name} went on to append more after ${element}`, txn);
  }
}
