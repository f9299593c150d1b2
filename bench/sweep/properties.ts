const ESCAPES: Record<string, string> = { t: '\t', n: '\n', r: '\r', f: '\f' };
const ENTRY = /^((?:[^\\=:\s]|\\.)*)\s*[=:]?\s*(.*)$/s;

export interface Property {
  readonly value: string;
  readonly line: number;
}

/** Reads a file as `java.util.Properties` does. Of two entries with one key, the later stands. */
export function parseProperties(text: string): Map<string, Property> {
  const properties = new Map<string, Property>();
  const lines = text.split(/\r\n|[\r\n]/).map((line) => line.trimStart());
  for (let at = 0; at < lines.length; at++) {
    const line = at + 1;
    let entry = lines[at];
    if (/^([#!]|$)/.test(entry)) continue;
    while (/(?<!\\)(\\\\)*\\$/.test(entry)) entry = entry.slice(0, -1) + (lines[++at] ?? '');
    const [, key, value] = ENTRY.exec(entry) as RegExpExecArray;
    properties.set(unescaped(key), { value: unescaped(value), line });
  }
  return properties;
}

function unescaped(text: string): string {
  return text.replaceAll(/\\(u[\da-fA-F]{4}|.)/gs, (_, code: string) =>
    code.length > 1
      ? String.fromCharCode(Number.parseInt(code.slice(1), 16))
      : (ESCAPES[code] ?? code),
  );
}
