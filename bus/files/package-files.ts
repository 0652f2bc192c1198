// Where the package's own files are. No module finds them from its own place, since the build also
// copies modules into bundles.
import { createRequire } from 'node:module';
import { extname, join } from 'node:path';

export const isSource = extname(import.meta.filename) === '.ts';

/** `path` starts at the top of the package. */
export function packageFile(path: string): string {
  return join(createRequire(import.meta.url).resolve('hushbus/package.json'), '..', path);
}

/** What to run for a module such as `cli/main`, from the source or once built. */
export function scriptOf(module: string): string {
  return packageFile(isSource ? `${module}.ts` : `dist/${module}.js`);
}
