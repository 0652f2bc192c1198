// Checks the host, origin and token of each request, so that only the dashboard's page is served.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { utf8 } from '../../domain/bytes.ts';

/** Any port passes, for SSH tunnels. Another host name could be a DNS rebinding attack. */
const loopbackHost = /^(127\.0\.0\.1|localhost|\[::1\])(:\d{1,5})?$/i;

type Denial = readonly [status: number, reason: string];

/** Returns why the request is refused, if it is. `offered` is the token in its address. */
export function checkRequest(
  { headers: { host = '', origin }, method }: IncomingMessage,
  offered: string | null,
  token: string,
): Denial | undefined {
  if (!loopbackHost.test(host)) {
    return [403, 'The dashboard answers only as 127.0.0.1 or localhost.'];
  }
  if (origin === undefined ? method === 'POST' : origin !== `http://${host}`) {
    return [403, 'The dashboard takes requests only from its own page.'];
  }

  const [given, wanted] = [utf8(offered ?? ''), utf8(token)];
  if (given.length === wanted.length && timingSafeEqual(given, wanted)) return undefined;
  return [401, 'This address lacks the right token. `hushbus dashboard` prints the whole address.'];
}
