// The test files that take long. Each list has the longest first, which is the order of starting,
// so that no core is left waiting at the end. Paths are from `test/`.

/** `npm run test:full` runs these and no others, and `npm test` leaves them out. */
export const slowFiles = [
  'simulation/seeds.test.ts',
  'cli/restarts.test.ts',
  'manual.test.ts',
  'interop/cascade.test.ts',
  'cli/governance.test.ts',
  'cli/soak.test.ts',
  'cli/bus-folder.test.ts',
  'actors/dashboard/live.test.ts',
  'cli/separate-machines.test.ts',
  'first-release.test.ts',
  'upgrade.test.ts',
  'cli/exec.test.ts',
  'cli/rescue.test.ts',
  'cli/members.test.ts',
  'cli/groups.test.ts',
  'simulation/floods.test.ts',
  'actors/dashboard/server.test.ts',
  'interop/cascade-tap.test.ts',
  'actors/dashboard/report.test.ts',
  'cli/clocks.test.ts',
  'cli/accounts.test.ts',
  'bus/dial.test.ts',
  'interop/gnutls.test.ts',
  'interop/node-tls.test.ts',
  'interop/web.test.ts',
  'interop/openssl.test.ts',
];

/** `npm test` starts with these. Any file that is in neither list follows them. */
export const longFiles = [
  'cli/up.test.ts',
  'cli/secrets.test.ts',
  'cli/slips.test.ts',
  'simulation/blame.test.ts',
  'simulation/crashes.test.ts',
  'cli/channel-bus.test.ts',
  'cli/signals.test.ts',
  'fixtures.test.ts',
  'actors/mix/rounds.test.ts',
  'cli/channel-tcp.test.ts',
  'cli/usage.test.ts',
  'simulation/clocks.test.ts',
  'simulation/lost-bus.test.ts',
];
