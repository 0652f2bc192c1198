import { extname, join } from 'node:path';

/** What to run for another `hushbus` process, from the source or once built. */
export const mainScript = join(import.meta.dirname, `main${extname(import.meta.filename)}`);
