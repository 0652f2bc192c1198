// Which files an approval of a decryption is taken to be for.
import { armor, Encrypter } from 'age-encryption';
import { test } from 'uvu';
import * as assert from 'uvu/assert';
import { concat } from '../../../domain/bytes.ts';
import { native } from '../../../domain/crypto/native.ts';
import { headersIn, sopsEntriesIn } from '../../../domain/keys/age/headers.ts';
import { age } from '../../../domain/keys/purposes/age.ts';
import { somePoint } from '../../support/ssh-messages.ts';

function encrypted(recipients, plaintext = 'words') {
  const encrypter = new Encrypter();
  for (let k = 0; k < recipients; k++) encrypter.addRecipient(age.publicForm(somePoint));
  return encrypter.encrypt(plaintext);
}

const sharesOf = (file) => headersIn(file)[0].map(({ share }) => share);
const isFor = (shares, file) =>
  age.details.isOfFile(native, age.details.of(native, concat(shares)), {
    start: Buffer.from(file),
  });

test('each use that a file of many recipients takes is for that file, and no other choice of points', async () => {
  const file = await encrypted(130);
  const shares = sharesOf(file);
  assert.ok(isFor(shares.slice(0, 128), file));
  assert.ok(isFor(shares.slice(128), file));
  assert.not(isFor(shares.slice(129), file));
  assert.not(isFor([...shares.slice(128), ...sharesOf(await encrypted(1))], file));
});

test('armor may have any line ends, and a header that is cut short matches nothing', async () => {
  const file = await encrypted(2);
  const shares = sharesOf(file);
  assert.ok(isFor(shares, armor.encode(file).replaceAll('\n', '\r\n')));
  const end = Buffer.from(file).indexOf('\n--- ');
  for (let length = 0; length <= end; length += 7) assert.not(isFor(shares, file.slice(0, length)));
});

test("a sops file's fields are paired by their place, and not at all if one is missing", async () => {
  const files = [await encrypted(1), await encrypted(1)];
  const enc = (k) =>
    `sops_age__list_${k}__map_enc=${armor.encode(files[k]).replaceAll('\n', '\\n')}`;
  const recipient = (k) => `sops_age__list_${k}__map_recipient=age1n${k}`;
  const lines = [enc(1), recipient(0), enc(0), recipient(1)];
  assert.equal(
    sopsEntriesIn(lines.join('\n')),
    files.map((file, k) => ({ recipient: `age1n${k}`, candidates: headersIn(file)[0] })),
  );
  assert.equal(sopsEntriesIn(lines.slice(1).join('\n')), []);
});

test.run();
