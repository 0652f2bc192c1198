// TEST_NEW_OPENSSH is the `bin` folder of OpenSSH 10.5 or later.
import { join } from 'node:path';

const folder = process.env.TEST_NEW_OPENSSH;

/** Declares a test, whose body is given a way to find that release's programs. */
export function withNewOpenSsh(test, name, body) {
  if (folder) test(name, () => body((program) => join(folder, program)));
  else test.skip(`${name} (TEST_NEW_OPENSSH is not set)`);
}
