import { once } from 'node:events';
import type { Server } from 'node:http';
import * as v from 'valibot';
import { asBuffer, toHex, utf8 } from '../../domain/bytes.ts';
import { codeOf, HushbusError, messageOf } from '../../domain/errors.ts';
import type { World } from '../runtime/world.ts';

const host = '127.0.0.1';
const fileName = 'address';

const storedSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    version: v.literal(1),
    token: v.pipe(v.string(), v.regex(/^[0-9a-f]{32}$/)),
    port: v.pipe(v.number(), v.integer(), v.minValue(1), v.maxValue(65_535)),
  }),
);

/**
 * Listens on loopback. Port 0 means any. The port and the token are kept, so that the address
 * which `up` printed still works after the actor is restarted. A token that is `given` is not kept.
 */
export async function listen(
  server: Server,
  { disk, random }: World,
  wantedPort: number,
  given?: string,
): Promise<{ url: string; token: string }> {
  const file = v.safeParse(storedSchema, asBuffer(disk.read(fileName) ?? utf8('')).toString());
  const last = file.success ? file.output : undefined;
  const bind = (port: number) => once(server.listen({ host, port }), 'listening');

  try {
    await (wantedPort === 0 && last ? bind(last.port).catch(() => bind(0)) : bind(wantedPort));
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'it is in use' : messageOf(error);
    throw new HushbusError(
      `cannot listen on port ${wantedPort}: ${cause}. Change dashboard.port in hushbus.toml, or pass --port to \`hushbus dashboard\`.`,
    );
  }

  const { port } = v.parse(v.object({ port: v.number() }), server.address());
  // Whatever took the old port may have been sent the old token by a page left open.
  const token = port === last?.port ? last.token : toHex(random(16));
  if (token !== last?.token)
    disk.write(fileName, utf8(JSON.stringify({ version: 1, token, port })));
  return { url: `http://${host}:${port}/?token=${given ?? token}`, token: given ?? token };
}
