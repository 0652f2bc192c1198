import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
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

/** The files under a folder that hold any of these bytes. A running actor may remove one meanwhile. */
export function filesHolding(folder, ...needles) {
  const holds = (path) => {
    try {
      const content = readFileSync(path);
      return needles.some((bytes) => content.includes(bytes));
    } catch (error) {
      if (['ENOENT', 'EISDIR', 'ENXIO'].includes(error.code)) return false;
      throw error;
    }
  };
  return readdirSync(folder, { recursive: true })
    .map((name) => join(folder, name))
    .filter(holds);
}
