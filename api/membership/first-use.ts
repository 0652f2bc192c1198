// A machine that joined before the founding learns of it at its first use. Every way in comes here
// first, so this file loads nothing more unless the founding event is still to be fetched.
import type { Caller } from '../calling/requests.ts';

/** By folder, so that a program's calls share one fetch. */
const fetching = new Map<string, Promise<void>>();

/** Throws if the host is out of reach, or still waits for someone. A later call tries again. */
export async function fetchFounding(caller: Caller): Promise<void> {
  const { dir } = caller;
  if (!dir.awaitsFounding()) return;

  const fetch =
    fetching.get(dir.root) ??
    import('./join-by-token.ts')
      .then(({ finishJoining }) => finishJoining(caller))
      .finally(() => fetching.delete(dir.root));
  fetching.set(dir.root, fetch);
  await fetch;
}
