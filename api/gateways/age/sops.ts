// sops starts the plugin once for each recipient of a file, and does not say which recipient that
// is. A wait for approval of another's entry would keep it from ever offering ours. The file names
// its recipients, so the plugin looks for it among the arguments of sops. That needs Linux.

import { readFileSync, statSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { sameBytes } from '../../../domain/bytes.ts';
import { unlessRefused } from '../../../domain/crypto/provider.ts';
import { sopsEntriesIn } from '../../../domain/keys/age/headers.ts';
import type { Candidate } from '../../../domain/keys/age/x25519.ts';
import { maxSearchedBytes } from '../../keys/shown-file.ts';

/** The recipient that the file of this sops process names for these stanzas, if it can be read. */
export function recipientUnderSops(pid: number, offered: readonly Candidate[]): string | undefined {
  const isOffered = ({ share }: Candidate) => offered.some((each) => sameBytes(each.share, share));
  for (const path of pathsOf(pid)) {
    const entries = sopsEntriesIn(unlessRefused(() => textAt(path)) ?? '');
    const entry = entries.find(({ candidates }) => candidates.some(isOffered));
    if (entry) return entry.recipient;
  }
  return undefined;
}

/** Any argument may be the file, and so may standard input. */
function pathsOf(pid: number): string[] {
  const line = unlessRefused(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8')) ?? '';
  const words = line.split('\0').slice(1);
  const named = words.map((word) => (isAbsolute(word) ? word : `/proc/${pid}/cwd/${word}`));
  return [...named, `/proc/${pid}/fd/0`];
}

/** To read a pipe would take from it what is meant for sops. */
function textAt(path: string): string | undefined {
  const stats = statSync(path);
  const isReadable = stats.isFile() && stats.size <= maxSearchedBytes;
  return isReadable ? readFileSync(path, 'latin1') : undefined;
}
