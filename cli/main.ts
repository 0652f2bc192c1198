// The build puts launcher.sh at the top of this program.
import type { Commands } from './program.ts';

/** By job, in the order of --help. Only the one that is asked for is loaded. */
const groups: Record<string, Commands> = {
  Everyday: {
    get: async () => (await import('./commands/get.ts')).get,
    put: async () => (await import('./commands/put.ts')).put,
    exec: async () => (await import('./commands/exec.ts')).exec,
    list: async () => (await import('./commands/list.ts')).list,
    status: async () => (await import('./commands/status.ts')).status,
    approve: async () => (await import('./commands/approve.ts')).approve,
    dashboard: async () => (await import('./commands/dashboard.ts')).dashboard,
  },
  Secrets: {
    import: async () => (await import('./commands/import.ts')).importCommand,
    history: async () => (await import('./commands/history.ts')).history,
    rollback: async () => (await import('./commands/rollback.ts')).rollback,
    delete: async () => (await import('./commands/delete.ts')).deleteCommand,
    readers: async () => (await import('./commands/readers.ts')).readers,
    prefix: async () => (await import('./commands/prefix.ts')).prefix,
  },
  'Keys and tunnels': {
    key: async () => (await import('./commands/key.ts')).key,
    agent: async () => (await import('./commands/agent.ts')).agent,
    transit: async () => (await import('./commands/transit.ts')).transit,
    tang: async () => (await import('./commands/tang.ts')).tang,
    channel: async () => (await import('./commands/channel.ts')).channel,
  },
  'People and approvals': {
    members: async () => (await import('./commands/members.ts')).members,
    invite: async () => (await import('./commands/invite.ts')).invite,
    join: async () => (await import('./commands/join.ts')).join,
    group: async () => (await import('./commands/group.ts')).group,
    dealers: async () => (await import('./commands/dealers.ts')).dealers,
    reject: async () => (await import('./commands/reject.ts')).reject,
    cancel: async () => (await import('./commands/cancel.ts')).cancel,
    admit: async () => (await import('./commands/admit.ts')).admit,
    remove: async () => (await import('./commands/remove.ts')).remove,
    watch: async () => (await import('./commands/watch.ts')).watch,
  },
  'After a theft': {
    suspend: async () => (await import('./commands/suspend.ts')).suspend,
    exposure: async () => (await import('./commands/exposure.ts')).exposure,
    audit: async () => (await import('./commands/audit.ts')).audit,
    resume: async () => (await import('./commands/resume.ts')).resume,
    freeze: async () => (await import('./commands/freeze.ts')).freeze,
  },
  'Setting up and running': {
    demo: async () => (await import('./commands/demo.ts')).demo,
    init: async () => (await import('./commands/init.ts')).init,
    up: async () => (await import('./commands/up.ts')).up,
    run: async () => (await import('./commands/run.ts')).run,
    host: async () => (await import('./commands/host.ts')).host,
    service: async () => (await import('./commands/service.ts')).service,
    keygen: async () => (await import('./commands/keygen.ts')).keygen,
    'nats-config': async () => (await import('./commands/nats-config.ts')).natsConfig,
    upgrade: async () => (await import('./commands/upgrade.ts')).upgrade,
    completion: async () => (await import('./commands/completion.ts')).completion,
  },
  'Shares and the log': {
    renew: async () => (await import('./commands/renew.ts')).renew,
    verify: async () => (await import('./commands/verify.ts')).verify,
    reshare: async () => (await import('./commands/reshare.ts')).reshare,
    corrupt: async () => (await import('./commands/corrupt.ts')).corrupt,
    log: async () => (await import('./commands/log.ts')).log,
  },
  'Backups and disasters': {
    backup: async () => (await import('./commands/backup.ts')).backup,
    restore: async () => (await import('./commands/restore.ts')).restore,
    rescue: async () => (await import('./commands/rescue.ts')).rescue,
    'rescue-key': async () => (await import('./commands/rescue-key.ts')).rescueKey,
    'rescue-piece': async () => (await import('./commands/rescue-piece.ts')).rescuePiece,
    fork: async () => (await import('./commands/fork.ts')).fork,
  },
};

// These would spend most of their start on loading modules, so the build bundles each.
const [, , name] = process.argv;
if (name === 'get' || name === 'put') await import('./bundled/get-and-put.ts');
else if (name === 'exec') await import('./bundled/exec.ts');
else if (name === 'run') await import('./bundled/run.ts');
else if (name === 'up') await import('./bundled/up.ts');
else await (await import('./program.ts')).runProgram(groups);
