import { realpathSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join, sep } from 'node:path';
import { obtainServer } from '../../bus/server/binary.ts';
import { loadConfig } from '../../config/config.ts';
import { pathExists } from '../../config/folder.ts';
import { becomeOwner } from '../../config/owner.ts';
import { systemdUnit } from '../../config/systemd-unit.ts';
import { unlessRefused } from '../../domain/crypto/provider.ts';
import { HushbusError } from '../../domain/errors.ts';
import type { Caller } from '../calling/requests.ts';
import { readFounders } from '../membership/founders.ts';

/** The text of a systemd unit for this folder, its owner, this Node and this `script`. */
export async function serviceUnit({ dir, observer }: Caller, script: string): Promise<string> {
  // In an empty folder, `up` would found a deployment for trying things out.
  if (!dir.hasDeployment() && !pathExists(dir.joining) && !readFounders(dir)) {
    throw new HushbusError(
      `there is nothing to run in ${dir.root}. Run \`hushbus join\` or \`hushbus init\` first, or pass --dir.`,
      'usage',
    );
  }
  becomeOwner(dir, [process.execPath, script]);
  const { uid } = statSync(dir.root);
  if (uid === 0)
    observer?.notice(
      `${dir.root} is root's, so the unit runs as root. An account of its own is safer.`,
    );

  const config = dir.hasDeployment() ? loadConfig(dir) : undefined;
  const listen = config ? config.nats.listen : readFounders(dir)?.listen;
  const ports = [listen?.port, config?.dashboard.port, ...(config?.cascade.socks_port ?? [])];
  const server = await obtainServer({ mayFetch: false, spareCache: dir.cache }).catch(
    () => undefined,
  );
  const natsServer = server && realpathSync(server);
  const node = realpathSync(process.execPath);
  const main = realpathSync(script);

  return systemdUnit({
    user: unlessRefused(() => userInfo().username) ?? String(uid),
    folder: realpathSync(dir.root),
    node,
    script: main,
    programs: [prefixOf(node), installationOf(main), ...(natsServer ? [natsServer] : [])],
    natsServer,
    bindsLowPort: ports.some((port) => port && port < 1024),
  });
}

/** Some builds of Node load libraries from beside their bin folder. */
function prefixOf(node: string): string {
  const prefix = dirname(dirname(node));
  return pathExists(join(prefix, 'include/node')) ? prefix : node;
}

/** The package, or the outermost node_modules that holds it, where its dependencies may be. */
function installationOf(script: string): string {
  const parts = script.split(sep);
  const modules = parts.indexOf('node_modules');
  return modules < 0 ? join(script, '../../..') : parts.slice(0, modules + 1).join(sep);
}
