const BAR_WIDTH = 24;

/** A one-line bar on standard error, drawn only if that is a terminal. */
export class Progress {
  private readonly startedAt = performance.now();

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
