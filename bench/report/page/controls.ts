import { type CellResult, groupBy } from '../../sweep/result.js';
import { choice, h, swatch } from './dom.js';
import { type Dimension, labelOf, type View } from './view.js';

const WORKLOAD: Dimension = { name: 'workload', of: ({ workload }) => workload };

export function protocolFilter(view: View): HTMLElement {
  const { protocols, hidden } = view;
  const checkbox = (name: string, members: CellResult[], ...label: (Node | string)[]) => {
    const shown = members.filter(({ protocol }) => !hidden.has(protocol)).length;
    const checked = shown === members.length;
    const toggle = () =>
      members.map(({ protocol }) => (checked ? hidden.add(protocol) : hidden.delete(protocol)));
    const input = h('input', {
      id: `show-${name}`,
      type: 'checkbox',
      checked,
      indeterminate: shown > 0 && !checked,
      onchange: () => view.change(toggle),
    });
    const title =
      view.data.protocols.find((known) => known.name === name.split(':')[0])?.description ?? '';
    return h('label', { title }, input, ...label);
  };
  const families = [...groupBy(protocols, ({ family }) => family)].map(([family, members]) =>
    h(
      'div',
      null,
      checkbox(family, members, h('strong', null, family)),
      members.map((member) =>
        checkbox(member.protocol, [member], swatch(view.colourOf(member)), labelOf(member)),
      ),
    ),
  );
  const weak = protocols.filter(({ isolation }) => isolation !== 'serializable');
  return h(
    'div',
    { className: 'filter' },
    families,
    weak.length > 0 && h('div', null, checkbox('weak', weak, '† not serializable')),
  );
}

/** A list for each way in which the scenarios differ. */
export function scenarioChoices(view: View): HTMLElement {
  const { sources } = view.data;
  const { workload } = view.focus;
  const lists = [WORKLOAD, ...view.dimensionsOf(workload)].map((dimension) => {
    const candidates = (result: CellResult) =>
      dimension === WORKLOAD || result.workload === workload;
    const values = [...new Set(view.all.filter(candidates).map(dimension.of))];
    const choose = (i: number) =>
      view.change(() =>
        Object.assign(view, {
          focus: view.nearest((result) => candidates(result) && dimension.of(result) === values[i]),
        }),
      );
    return choice(
      dimension.name,
      values.map((value) => String(value ?? 'none')),
      values.indexOf(dimension.of(view.focus)),
      choose,
    );
  });
  const chooseSource = (sourceIndex: number) =>
    view.change(() => Object.assign(view, { sourceIndex }));
  return h(
    'div',
    { className: 'choices' },
    sources.length > 1 &&
      choice(
        'file',
        sources.map(({ name }) => name),
        view.sourceIndex,
        chooseSource,
      ),
    lists,
  );
}
