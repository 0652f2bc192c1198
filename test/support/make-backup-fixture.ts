// Makes test/fixtures/v3/backup with this build: `npm run build`, then `npx tsx` and this file.
// Once a release has written such backups, that fixture must never be made again.
import * as fs from 'node:fs';
import { join } from 'node:path';
import { Encrypter, generateHybridIdentity } from 'age-encryption';
import { newIdentity } from './backups.ts';
import { startDeployment, withoutDashboard } from './deployment.ts';

const folder = join(import.meta.dirname, '../fixtures/v3/backup');
const write = (name, content) => fs.writeFileSync(join(folder, name), content);
fs.mkdirSync(folder, { recursive: true });

const d = await startDeployment(['--mixes', 0, '--users', 2], withoutDashboard);
try {
  const put = (name, input, ...flags) => d.ok(['put', name, ...flags], { input });
  await d.ok(['group', 'ops', '--add', 'user-2']);
  await put('plain', 'a plain secret', '--reader', '@ops');
  await put('guarded', 'needs approval', '--require-approval');
  await put('plain', 'never approved', '--replace', '--propose');
  await d.ok(['prefix', 'prod/', '--reader', 'user-2', '--writer', 'user-1']);
  await put('prod/DB', 'first');
  await put('prod/DB', 'second', '--replace');
  await put('prod/GONE', 'deleted');
  await d.ok(['delete', 'prod/GONE']);

  const encrypter = new Encrypter();
  encrypter.addRecipient((await d.ok(['key', 'new', 'files', '--for', 'age'])).text.trim());
  write('note.age', await encrypter.encrypt('from before the fire'));
  write('login.pub', (await d.ok(['key', 'new', 'login', '--for', 'ssh-login'])).text);
  write('disk.jwk', (await d.ok(['key', 'new', 'disk', '--for', 'tang'])).text);
  const root = ['--subject', 'Root', '--domain', 'example.com'];
  write('root.pem', (await d.ok(['key', 'new', 'tls', '--for', 'x509-ca', ...root])).text);
  await d.renew();

  // Ann's identity is post-quantum. Any two of the three open the backup.
  const people = {
    ann: await newIdentity(generateHybridIdentity),
    bob: await newIdentity(),
    eve: await newIdentity(),
  };
  for (const [name, { identity }] of Object.entries(people)) write(`${name}.key`, `${identity}\n`);
  const named = ['ann', 'bob', 'bob', 'eve', 'eve'].map(
    (name, k) => `client-${k + 1}=${people[name].recipient}`,
  );
  await d.ok(['backup', '--to', ...named]);
  console.log((await d.ok(['backup', '-o', join(folder, 'team.backup')])).stderr);
} finally {
  await d.down();
}
