import { scriptOf } from '../bus/files/package-files.ts';

/** What to run for another `hushbus` process. */
export const mainScript = scriptOf('cli/main');
