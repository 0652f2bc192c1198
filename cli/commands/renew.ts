import type { Caller } from '../../api/calling/requests.ts';
import { renewShares } from '../../api/secrets/secrets.ts';
import { command } from '../command.ts';
import { say } from '../terminal.ts';

export const renew = command('renew', {
  summary: "renew every share and every client's signing key, and wait for the commit",
  examples: ['hushbus renew'],
  timeout: '2m',
}).action(async (options: Caller) => {
  say(`${await renewShares(options)}.`);
});
