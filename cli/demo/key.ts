// The tour's decryption with a key that no machine holds. It needs no age: the library does that part.
import { join } from 'node:path';
import { openKeys } from '../../api/library-keys.ts';
import { HushbusError } from '../../domain/errors.ts';
import { counted, quoted } from '../../domain/text.ts';
import type { Tour } from './tour.ts';

const words = 'the backup of Monday';

export async function decryptInShares(tour: Tour): Promise<void> {
  await tour.heading('Make a key that no machine ever holds, and decrypt with it');
  const { stdout } = await tour.show(['key', 'new', 'backups', '--for', 'age']);

  const { encryptFile } = await import('../../api/gateways/age/files.ts');
  const file = await encryptFile(stdout.toString().trim(), Buffer.from(words));
  await tour.note(
    `Anyone can encrypt to that, as \`age -r\` does. ${quoted(words)} is now an age file of ${counted(file.length, 'byte')}.`,
  );

  const keys = openKeys({ dir: join(tour.folder, 'deployment') });
  const opened = Buffer.from(await keys.decrypt('backups', file)).toString();
  if (opened !== words) throw new HushbusError('the demo stopped: other bytes came back');
  await tour.note(
    `Each client that took part used only its share, as for \`age -d\`, and out came ${quoted(opened)}.`,
  );
}
