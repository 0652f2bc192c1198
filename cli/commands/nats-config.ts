import type { Caller } from '../../api/calling/requests.ts';
import { rewriteServerConfigs } from '../../api/membership/enrol.ts';
import { command } from '../command.ts';
import { output } from '../terminal.ts';

export const natsConfig = command('nats-config', {
  summary: "write the NATS servers' files again, from hushbus.toml and the roster",
  examples: ['hushbus nats-config', 'rm .hushbus/cards/client-2.card && hushbus nats-config'],
}).action(async (caller: Caller) => {
  await output(`${(await rewriteServerConfigs(caller)).join('\n')}\n`);
});
