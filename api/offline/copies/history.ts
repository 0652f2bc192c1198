// The whole log, on a machine whose actors may each keep only a recent part of it.

import type { CopyFiles, Stretch } from '../../../actors/runtime/storage/copy-files.ts';
import { withCopyFiles } from '../../../actors/runtime/storage/copy-files.ts';
import type { Folder } from '../../../config/folder.ts';
import { HushbusError } from '../../../domain/errors.ts';
import { ask, type Caller } from '../../calling/requests.ts';

/** This actor's copy, as far back as any actor here has it. */
export function localCopy(files: CopyFiles, dir: Folder, name: string): Stretch | undefined {
  const others = dir.localActors().filter((each) => each !== name);
  return files.copyIn(
    dir.actor(name),
    others.map((each) => dir.actor(each)),
  );
}

/** Has this actor fetch from the clients what the machine lacks. It says why, if some is not to be had. */
export async function fetchHistory(caller: Caller, name: string): Promise<void> {
  const { dir, observer } = caller;
  try {
    for (;;) {
      const after = withCopyFiles((files) => localCopy(files, dir, name)?.after);
      if (!after) return;
      observer?.progress(`fetching the events up to ${after}`);
      if (!(await ask({ ...caller, observer: undefined }, [name], 'fetchSegment', null))) return;
    }
  } catch (error) {
    if (!(error instanceof HushbusError)) throw error;
    observer?.notice(`The earlier history is not here: ${error.message.replace(/\.$/, '')}.`);
  }
}
