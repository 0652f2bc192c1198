import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const folder = process.env.TEST_VECTORS ?? join(import.meta.dirname, '../../../shared/vectors');

/** Declares a test of published known answers, or a visible skip where their file is absent. */
export function testWithVectors(test, file, name, body) {
  const path = join(folder, file);
  if (existsSync(path)) test(name, () => body(JSON.parse(readFileSync(path, 'utf8'))));
  else test.skip(`${name} (${file} is absent; set TEST_VECTORS to its folder)`);
}
