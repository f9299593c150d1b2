type Child = Node | string | false | undefined;
type Properties<Element> = Partial<Omit<Element, 'style'>> & { style?: string };

/** An element. Strings become text nodes, so nothing from a result is ever read as markup. */
export function h<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  properties: Properties<HTMLElementTagNameMap[Tag]> | null,
  ...children: (Child | Child[])[]
): HTMLElementTagNameMap[Tag] {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children.flat().filter((child): child is Node | string => Boolean(child)));
  return element;
}

export function section(
  title: string,
  intro: string,
  ...content: (Child | Child[])[]
): HTMLElement {
  return h(
    'section',
    null,
    h('h2', null, title),
    intro && h('p', { className: 'note' }, intro),
    ...content,
  );
}

export function swatch(colour: string): HTMLElement {
  return h('span', { className: 'swatch', style: `background: ${colour}` });
}

export function choice(
  label: string,
  options: string[],
  selected: number,
  choose: (index: number) => void,
): HTMLElement {
  const select = h(
    'select',
    { id: `choose-${label}`, onchange: () => choose(select.selectedIndex) },
    options.map((text) => h('option', null, text)),
  );
  select.selectedIndex = selected;
  return h('label', null, `${label} `, select);
}
