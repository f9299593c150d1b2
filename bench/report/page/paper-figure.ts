import { dot, line, ruleX, ruleY, type SymbolName, text } from '@observablehq/plot';
import { type CellResult, groupBy, rangeOf } from '../../sweep/result.js';
import { h } from './dom.js';
import { figure, widthFor } from './figure.js';
import { axisOf, type Dimension, labelOf, type View } from './view.js';

// Seven marks and four dashes make 28 looks that differ without colour.
const SYMBOLS: SymbolName[] = ['circle', 'square', 'triangle', 'diamond', 'cross', 'star', 'wye'];
const DASHES = ['none', '7 3', '2 3', '9 3 2 3'];
const INKS = ['#000000', '#0b4fa3', '#b3261e', '#1b6b3a', '#6a2c91', '#8f4a12'];
const [HEIGHT, MARGIN_TOP, MARGIN_BOTTOM, LABEL_HEIGHT] = [380, 28, 44, 15];

/** The protocols of the reader's choice in one plot, with all its labels inside the picture. */
export function paperFigure(
  view: View,
  dimension: Dimension,
  results: CellResult[],
): HTMLElement[] {
  const { x, scale, order } = axisOf(dimension, results);
  const all = [...groupBy(results.toSorted(order), ({ protocol }) => protocol)];
  const series = all.filter(([protocol]) => view.plotted.has(protocol)).map(([, own]) => own);
  const boxes = all.map(([protocol, [first]]) => {
    const toggle = () => view.plotted.delete(protocol) || view.plotted.add(protocol);
    const input = h('input', {
      id: `plot-${dimension.name}-${protocol}`,
      type: 'checkbox',
      checked: view.plotted.has(protocol),
      onchange: () => view.change(toggle),
    });
    return h('label', null, input, labelOf(first));
  });
  const picker = h('div', { className: 'filter' }, h('strong', null, 'In the figure'), boxes);
  if (series.length === 0) return [picker];

  const height = Math.max(HEIGHT, LABEL_HEIGHT * series.length + MARGIN_TOP + MARGIN_BOTTOM);
  const top = 1.04 * Math.max(1, ...series.flat().map((result) => rangeOf(result).high));
  const ends = series.map((own) => own[own.length - 1]);
  const gap = (top * LABEL_HEIGHT) / (height - MARGIN_TOP - MARGIN_BOTTOM);
  const heights = spreadOut(
    ends.map(({ throughput }) => throughput),
    gap,
    top,
  );
  const marks = series.flatMap((own, i) => {
    const ink = INKS[i % INKS.length];
    const mark = {
      symbol: SYMBOLS[i % SYMBOLS.length],
      r: 4,
      stroke: ink,
      fill: i % 2 ? 'white' : ink,
    };
    const beside = { frameAnchor: 'right', y: () => heights[i] } as const;
    return [
      line(own, { x, y: 'throughput', stroke: ink, strokeDasharray: DASHES[i % DASHES.length] }),
      ruleX(own, {
        x,
        y1: (r) => rangeOf(r).low,
        y2: (r) => rangeOf(r).high,
        stroke: ink,
        marker: 'tick',
      }),
      dot(own, { x, y: 'throughput', ...mark }),
      dot([0], { ...beside, dx: 12, ...mark }),
      text([labelOf(ends[i])], { ...beside, dx: 22, textAnchor: 'start', fill: ink }),
    ];
  });
  const bars = ends[0].interval ? '95% intervals' : 'the spread of the repeats';
  const plot = figure(`Throughput against ${dimension.name}`, {
    width: Math.min(widthFor(1, 0), 760),
    height,
    marginTop: MARGIN_TOP,
    marginBottom: MARGIN_BOTTOM,
    marginLeft: 48,
    marginRight: 30 + 6.8 * Math.max(...ends.map((end) => labelOf(end).length)),
    x: { ...scale, inset: 14, labelAnchor: 'center', labelArrow: false },
    y: {
      domain: [0, top],
      grid: true,
      tickFormat: '~s',
      label: `commits a second, with ${bars}`,
      labelArrow: false,
    },
    marks: [ruleY([0]), ...marks],
  });
  return [picker, plot];
}

/** Heights from 0 to `top`, near those wanted and in their order, but at least `gap` apart. */
function spreadOut(wanted: number[], gap: number, top: number): number[] {
  const order = [...wanted.keys()].sort((a, b) => wanted[b] - wanted[a]);
  const heights: number[] = [];
  let ceiling = top;
  for (const [place, i] of order.entries()) {
    const floor = gap * (order.length - 1 - place);
    heights[i] = Math.max(floor, Math.min(wanted[i], ceiling));
    ceiling = heights[i] - gap;
  }
  return heights;
}
