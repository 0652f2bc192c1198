#!/usr/bin/env node
import type { Commands } from './program.ts';

/** In the order of --help. Only the one that is asked for is loaded. */
const commands: Commands = {
  init: async () => (await import('./commands/init.ts')).init,
  up: async () => (await import('./commands/up.ts')).up,
  run: async () => (await import('./commands/run.ts')).run,
  put: async () => (await import('./commands/put.ts')).put,
  get: async () => (await import('./commands/get.ts')).get,
  exec: async () => (await import('./commands/exec.ts')).exec,
  list: async () => (await import('./commands/list.ts')).list,
  delete: async () => (await import('./commands/delete.ts')).deleteCommand,
  key: async () => (await import('./commands/key.ts')).key,
  agent: async () => (await import('./commands/agent.ts')).agent,
  transit: async () => (await import('./commands/transit.ts')).transit,
  renew: async () => (await import('./commands/renew.ts')).renew,
  verify: async () => (await import('./commands/verify.ts')).verify,
  corrupt: async () => (await import('./commands/corrupt.ts')).corrupt,
  status: async () => (await import('./commands/status.ts')).status,
  log: async () => (await import('./commands/log.ts')).log,
  audit: async () => (await import('./commands/audit.ts')).audit,
  demo: async () => (await import('./commands/demo.ts')).demo,
  reshare: async () => (await import('./commands/reshare.ts')).reshare,
  admit: async () => (await import('./commands/admit.ts')).admit,
  remove: async () => (await import('./commands/remove.ts')).remove,
  upgrade: async () => (await import('./commands/upgrade.ts')).upgrade,
  freeze: async () => (await import('./commands/freeze.ts')).freeze,
  readers: async () => (await import('./commands/readers.ts')).readers,
  group: async () => (await import('./commands/group.ts')).group,
  dealers: async () => (await import('./commands/dealers.ts')).dealers,
  approve: async () => (await import('./commands/approve.ts')).approve,
  rescue: async () => (await import('./commands/rescue.ts')).rescue,
  'rescue-key': async () => (await import('./commands/rescue-key.ts')).rescueKey,
  'rescue-piece': async () => (await import('./commands/rescue-piece.ts')).rescuePiece,
  fork: async () => (await import('./commands/fork.ts')).fork,
  channel: async () => (await import('./commands/channel.ts')).channel,
  invite: async () => (await import('./commands/invite.ts')).invite,
  host: async () => (await import('./commands/host.ts')).host,
  service: async () => (await import('./commands/service.ts')).service,
  keygen: async () => (await import('./commands/keygen.ts')).keygen,
  join: async () => (await import('./commands/join.ts')).join,
  'nats-config': async () => (await import('./commands/nats-config.ts')).natsConfig,
};

// These would spend most of their start on loading modules, so the build bundles each.
const [, , name] = process.argv;
if (name === 'get' || name === 'put') await import('./bundled/get-and-put.ts');
else if (name === 'run') await import('./bundled/run.ts');
else if (name === 'up') await import('./bundled/up.ts');
else await (await import('./program.ts')).runProgram(commands);
