import { type PlotOptions, plot } from '@observablehq/plot';
import { h, swatch } from './dom.js';

const GAP = 24;
const PAGE_WIDTH = 1180;

/** The width of each chart when as many as fit, up to `most`, stand side by side. */
export function widthFor(most: number, least: number): number {
  const room = Math.min(document.documentElement.clientWidth - 32, PAGE_WIDTH);
  const columns = Math.max(1, Math.min(most, Math.floor((room + GAP) / (least + GAP))));
  return Math.floor((room + GAP) / columns - GAP);
}

/** A titled chart, with a key to its colours, and a button that saves it as SVG. */
export function figure(
  title: string,
  options: PlotOptions,
  key: [label: string, colour: string][] = [],
): HTMLElement {
  const svg = plot({
    style: { fontSize: '12px', background: 'white', color: '#222' },
    ariaLabel: title,
    ...options,
  });
  const save = () => {
    const href = `data:image/svg+xml,${encodeURIComponent(new XMLSerializer().serializeToString(svg))}`;
    h('a', { href, download: `${title.replaceAll(/\W+/g, '-').toLowerCase()}.svg` }).click();
  };
  return h(
    'figure',
    { style: `width: ${options.width}px` },
    h(
      'figcaption',
      null,
      title,
      h('button', { onclick: save, title: `Save "${title}" as SVG` }, 'SVG'),
    ),
    svg,
    h(
      'div',
      { className: 'key' },
      key.map(([label, colour]) => h('span', null, swatch(colour), label)),
    ),
  );
}
