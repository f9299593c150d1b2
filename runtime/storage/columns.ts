import { types } from 'node:util';
import { invalid, type LockpointError, show, unknownName } from '../errors.js';
import { roundUpToEven, WORD_BYTES } from '../memory/heap.js';
import { hasLoneSurrogate, readText } from './text.js';

/** `string(n)` holds up to n bytes of UTF-8; `bytes(n)` holds exactly n bytes. */
export type ColumnType =
  | 'int32'
  | 'uint32'
  | 'float64'
  | 'bigint64'
  | 'boolean'
  | `string(${number})`
  | `bytes(${number})`;

export type Columns = Readonly<Record<string, ColumnType>>;

/** The memory of one row, private to a thread. */
export class Cells {
  readonly longs: BigInt64Array;
  readonly view: DataView;
  readonly bytes: Buffer;
  /** The views that `bytes` columns have given out, by the columns' places. */
  readonly parts: (Uint8Array | undefined)[] = [];

  constructor(readonly layout: { readonly sizeWords: number }) {
    const { sizeWords } = layout;
    const buffer = new ArrayBuffer(roundUpToEven(sizeWords) * WORD_BYTES);
    this.longs = new BigInt64Array(buffer);
    this.view = new DataView(buffer);
    this.bytes = Buffer.from(buffer, 0, sizeWords * WORD_BYTES);
  }
}

/** One column's place in a row. `set` refuses what the column cannot hold exactly. */
export interface Column {
  readonly name: string;
  readonly sizeBytes: number;
  get(cells: Cells): unknown;
  set(cells: Cells, value: unknown): void;
}

const SIZED_TYPE = /^(string|bytes)\(([1-9]\d*)\)$/;
const TYPE_NAMES = ['int32', 'uint32', 'float64', 'bigint64', 'boolean', 'string(n)', 'bytes(n)'];
const STRING_LENGTH_BYTES = 2;

/** The row's column number `place`, which starts `at` bytes into it. Numbers are little-endian. */
export function createColumn(name: string, type: string, at: number, place: number): Column {
  const misfit = (value: unknown) => invalid(`column '${name}' is ${type}; got ${show(value)}`);
  const [, kind = type, size] = SIZED_TYPE.exec(type) ?? [];
  if (size !== undefined) {
    const sized = kind === 'string' ? stringColumn : bytesColumn;
    return { name, ...sized(at, Number(size), misfit, place) };
  }
  const scalar = scalarColumn(kind, at, misfit);
  if (scalar === undefined) throw unknownName(`type for column '${name}':`, type, TYPE_NAMES);
  return { name, ...scalar };
}

type Codec = Omit<Column, 'name'>;
type Misfit = (value: unknown) => LockpointError;

function scalarColumn(type: string, at: number, misfit: Misfit): Codec | undefined {
  switch (type) {
    case 'int32':
      return {
        sizeBytes: 4,
        get: ({ view }) => view.getInt32(at, true),
        set({ view }, value) {
          if (typeof value !== 'number' || (value | 0) !== value) throw misfit(value);
          view.setInt32(at, value, true);
        },
      };
    case 'uint32':
      return {
        sizeBytes: 4,
        get: ({ view }) => view.getUint32(at, true),
        set({ view }, value) {
          if (typeof value !== 'number' || value >>> 0 !== value) throw misfit(value);
          view.setUint32(at, value, true);
        },
      };
    case 'float64':
      return {
        sizeBytes: 8,
        get: ({ view }) => view.getFloat64(at, true),
        set({ view }, value) {
          if (typeof value !== 'number') throw misfit(value);
          view.setFloat64(at, value, true);
        },
      };
    case 'bigint64':
      return {
        sizeBytes: 8,
        get: ({ view }) => view.getBigInt64(at, true),
        set({ view }, value) {
          if (typeof value !== 'bigint' || BigInt.asIntN(64, value) !== value) throw misfit(value);
          view.setBigInt64(at, value, true);
        },
      };
    case 'boolean':
      return {
        sizeBytes: 1,
        get: ({ bytes }) => bytes[at] !== 0,
        set({ bytes }, value) {
          if (typeof value !== 'boolean') throw misfit(value);
          bytes[at] = value ? 1 : 0;
        },
      };
    default:
      return undefined;
  }
}

function stringColumn(at: number, capacityBytes: number, misfit: Misfit): Codec {
  const text = at + STRING_LENGTH_BYTES;
  return {
    sizeBytes: STRING_LENGTH_BYTES + capacityBytes,
    get: ({ bytes, view }) => readText(bytes, text, view.getUint16(at, true)),
    set({ bytes, view }, value) {
      if (typeof value !== 'string') throw misfit(value);
      if (hasLoneSurrogate(value) || Buffer.byteLength(value) > capacityBytes) throw misfit(value);
      view.setUint16(at, bytes.write(value, text), true);
    },
  };
}

function bytesColumn(at: number, sizeBytes: number, misfit: Misfit, place: number): Codec {
  return {
    sizeBytes,
    get({ view, parts }) {
      parts[place] ??= new Uint8Array(view.buffer, at, sizeBytes);
      return parts[place];
    },
    set({ bytes }, value) {
      if (!types.isUint8Array(value) || value.length !== sizeBytes) throw misfit(value);
      bytes.set(value, at);
    },
  };
}
