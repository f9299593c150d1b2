import { procedure, type Tx } from '../../index.js';
import { type WideRow, wideTable } from '../../models.js';
import { forEachChunk } from '../chunks.js';
import { defineWorkload } from '../workload.js';
import { Zipf } from '../zipf.js';

const SOURCES = 8;

/** A row is a page. Its views are counted by source in one family, and in all in the other. */
const pages = wideTable('pages', { families: { sources: {}, views: { versions: 3 } } });

type Page = WideRow<'sources' | 'views'>;

const viewsOf = (page: Page) => (page.views?.all[0].value ?? 0) as number;

function addsUp(page: Page): boolean {
  const counts = Object.values(page.sources ?? {}).map(([{ value }]) => value as number);
  return counts.reduce((sum, count) => sum + count, 0) === viewsOf(page);
}

type Params = { rows: number; theta: number; scanRows: number; scanRatio: number };

export const columns = defineWorkload<Params>({
  name: 'columns',
  description:
    'counters in two families of hot wide rows, and range scans in which they must agree',
  parameters: {
    rows: { default: 10_000, min: 1, max: 2 ** 30, whole: true, description: 'rows in the table' },
    theta: { default: 0.9, max: 10, description: 'Zipf skew of the rows' },
    scanRows: { default: 20, min: 1, max: 100_000, whole: true, description: 'rows in a scan' },
    scanRatio: { default: 0.1, max: 1, description: 'share of transactions that scan' },
  },
  holdsFrom: 'snapshot',
  tables: pages.tables,
  load({ db, params }) {
    const insert = (tx: Tx, from: number, to: number) => {
      const table = pages.in(tx);
      for (let row = from; row < to; row++) table.put(row, { views: { all: 0 } });
    };
    forEachChunk(params.rows, (from, to) => db.transact(insert, from, to));
  },
  mix({ db, params: { rows, theta, scanRows, scanRatio }, random, tally, think }) {
    const zipf = new Zipf(rows, theta);
    const view = (tx: Tx, row: number, source: number) => {
      const table = pages.in(tx);
      table.increment(row, 'views:all');
      think();
      table.increment(row, `sources:${source}`);
    };
    const audit = procedure({ readOnly: true }, (tx: Tx, from: number) =>
      pages
        .in(tx)
        .scan({ from, to: from + scanRows })
        .every(([, page]) => addsUp(page)),
    );
    const count = () => {
      db.transact(view, zipf.draw(random), random.below(SOURCES));
      tally.views++;
    };
    const scan = () => {
      if (!db.transact(audit, zipf.draw(random))) tally.wrongScans++;
    };
    tally.views = 0;
    tally.wrongScans = 0;
    return { count: { weight: 1 - scanRatio, run: count }, scan: { weight: scanRatio, run: scan } };
  },
  invariant(db, { rows }, tally) {
    let [views, wrong] = [0, 0];
    forEachChunk(rows, (from, to) => {
      for (const [, page] of db.transact((tx) => pages.in(tx).scan({ from, to }))) {
        views += viewsOf(page);
        if (!addsUp(page)) wrong++;
      }
    });
    if (views !== tally.views) return `the rows count ${views} views, not ${tally.views}`;
    if (wrong > 0) return `the two families disagree in ${wrong} rows`;
    return tally.wrongScans > 0 ? `${tally.wrongScans} scans saw the families disagree` : undefined;
  },
});
