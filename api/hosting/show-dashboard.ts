import { setTimeout as sleep } from 'node:timers/promises';
import { longestTimerMs } from '../../config/toml/duration.ts';
import { systemRandom } from '../../domain/crypto/system-random.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Role } from '../../domain/log/roster.ts';
import { ask, type Caller, localActors } from '../calling/requests.ts';

/** A process that holds shares is the last that should run a web server. */
const roles: readonly Role[] = ['dashboard', 'user', 'operator', 'dealer', 'mix', 'client'];
const retryMs = 1000;

/**
 * Has an actor of this folder serve the dashboard, and another go on if that one stops. `shown` hears
 * each new address. It ends only by throwing, if no address comes at first.
 */
export async function showDashboard(
  caller: Caller & { readonly port?: number },
  shown: (url: string) => void,
): Promise<never> {
  const names = localActors(caller.dir, roles);
  let [url, trouble] = ['', ''];
  const progress = (text: string) => {
    if (!URL.canParse(text)) return;
    trouble = '';
    if (text !== url) shown(text);
    url = text;
  };
  const silence = new AbortController();
  const late = new HushbusError(`no actor gave an address in ${caller.timeout / 1000} s`);
  setTimeout(() => url || silence.abort(late), caller.timeout).unref();

  const holding = {
    ...caller,
    signal: silence.signal,
    timeout: longestTimerMs,
    observer: { progress, notice() {}, async proposed() {} },
  };
  // Whatever takes the port afterwards may learn the token, so each run has its own.
  const terms = { port: caller.port, token: systemRandom(16) };
  for (; ; await sleep(retryMs)) {
    try {
      await ask(holding, names, 'dashboard.show', terms);
    } catch (error) {
      silence.signal.throwIfAborted();
      if (!url || !(error instanceof HushbusError)) throw error;
      if (error.message !== trouble) caller.observer?.notice(`Trying again: ${error.message}`);
      trouble = error.message;
    }
  }
}
