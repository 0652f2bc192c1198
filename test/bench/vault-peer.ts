// One stock Vault node on loopback, with Raft storage and an audit file.

import { execFileSync, spawn } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { freePort } from '../../bus/server/process.ts';
import { eventually } from '../support/eventually.ts';
import { scratchFolder } from '../support/scratch.ts';

/** `$VAULT`, else conda-forge's, which is installed once into the user's cache. */
function vaultBinary() {
  const prefix = join(homedir(), '.cache/hushbus/vault');
  const binary = process.env.VAULT ?? join(prefix, 'bin/vault');
  if (!existsSync(binary))
    execFileSync('micromamba', ['create', '-yq', '-p', prefix, '-c', 'conda-forge', 'vault']);
  return binary;
}

/** `tlsListener` has the settings of a second listener. */
export async function startVault(tlsListener?) {
  const binary = vaultBinary();
  const folder = scratchFolder();
  const [port, clusterPort] = [await freePort(), await freePort()];
  const address = `http://127.0.0.1:${port}`;
  const config = {
    storage: { raft: { path: join(folder, 'data') } },
    listener: [
      {
        tcp: {
          address: `127.0.0.1:${port}`,
          cluster_address: `127.0.0.1:${clusterPort}`,
          tls_disable: true,
        },
      },
      ...(tlsListener ? [{ tcp: tlsListener }] : []),
    ],
    api_addr: address,
    cluster_addr: `https://127.0.0.1:${clusterPort}`,
    disable_mlock: true,
  };
  mkdirSync(config.storage.raft.path);
  writeFileSync(join(folder, 'config.json'), JSON.stringify(config));
  const server = spawn(binary, ['server', '-config', join(folder, 'config.json')], {
    stdio: 'ignore',
  });
  process.on('exit', () => server.kill('SIGKILL'));

  const agent = new Agent({ keepAlive: true });
  let token = '';
  function api(method, path, body) {
    return new Promise((resolve, reject) => {
      const options = { method, agent, headers: { 'x-vault-token': token } };
      const sent = request(`${address}/v1/${path}`, options, async (response) => {
        const answer = await text(response);
        if (response.statusCode >= 300) reject(new Error(`Vault: ${answer}`));
        else resolve(answer ? JSON.parse(answer) : true);
      });
      sent.on('error', reject).end(body && JSON.stringify(body));
    });
  }

  const { keys, root_token } = await eventually(() =>
    api('PUT', 'sys/init', { secret_shares: 1, secret_threshold: 1 }),
  );
  token = root_token;
  await api('PUT', 'sys/unseal', { key: keys[0] });
  await eventually(() =>
    api('POST', 'sys/mounts/secret', { type: 'kv', options: { version: '2' } }),
  );
  await api('PUT', 'sys/audit/file', {
    type: 'file',
    options: { file_path: join(folder, 'audit.log') },
  });
  const put = (name, value) => api('POST', `secret/data/${name}`, { data: { value } });
  await eventually(() => put('ready', 'yes'));

  return {
    binary,
    env: { VAULT_ADDR: address, VAULT_TOKEN: token },
    put,
    get: async (name) => (await api('GET', `secret/data/${name}`)).data.data.value,
    stop: () => server.kill('SIGKILL'),
  };
}
