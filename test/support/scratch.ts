import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const folders = [];
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
});

/** A new, empty folder, removed when this process exits. */
export function scratchFolder() {
  folders.push(mkdtempSync(join(tmpdir(), 'hushbus-test-')));
  return folders.at(-1);
}
