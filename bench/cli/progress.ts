const BAR_WIDTH = 24;

/** A one-line bar on standard error, drawn only if that is a terminal. */
export class Progress {
  private readonly startedAt = performance.now();

  /** Works through a list in order, with a bar that names the item in hand. */
  static async over<Item, Result>(
    items: readonly Item[],
    work: (item: Item) => Promise<Result>,
    label: (item: Item) => string = String,
  ) {
    const progress = new Progress(items.length);
    const results: Result[] = [];
    try {
      for (const item of items) {
        progress.show(results.length, label(item));
        results.push(await work(item));
      }
    } finally {
      progress.clear();
    }
    return results;
  }

  constructor(private readonly total: number) {}

  show(done: number, label: string): void {
    const filled = Math.round((BAR_WIDTH * done) / this.total);
    const bar = '█'.repeat(filled).padEnd(BAR_WIDTH, '░');
    const leftMs = ((performance.now() - this.startedAt) / done) * (this.total - done);
    const left = done > 0 ? `, ${Math.ceil(leftMs / 1000)} s left` : '';
    this.draw(`${bar} ${done}/${this.total}${left}  ${label}`);
  }

  clear(): void {
    this.draw('');
  }

  private draw(line: string): void {
    const { stderr } = process;
    if (stderr.isTTY) stderr.write(`\r\x1b[K${line.slice(0, (stderr.columns || 80) - 1)}`);
  }
}
