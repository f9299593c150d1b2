// Compiles into an empty dist/, so that no file of a deleted source is tested or packed.
import { spawnSync } from 'node:child_process';
import { chmodSync, rmSync } from 'node:fs';

rmSync('dist', { recursive: true, force: true });
if (spawnSync('tsc', { shell: true, stdio: 'inherit' }).status !== 0) process.exit(1);
chmodSync('dist/bench/cli/main.js', 0o755);
