// A webhook on loopback.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

/**
 * `posts` gets the text of every post, and `taken` of those that were answered with 200. `answer`
 * gives `[status, headers]`, or nothing to leave the request hanging. It can be replaced.
 */
export async function startWebhook(answer = (_text) => [200]) {
  const server = createServer(async (request, response) => {
    const isJson = request.headers['content-type'] === 'application/json';
    const body = await text(request).catch(() => '');
    if (request.method !== 'POST' || !isJson || !body) return void response.writeHead(400).end();

    const post = JSON.parse(body).text;
    hook.posts.push(post);
    const [status, headers] = hook.answer(post) ?? [];
    if (status === 200) hook.taken.push(post);
    // Some servers repeat the path in an error.
    if (status) response.writeHead(status, headers).end(status === 200 ? 'ok' : request.url);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const secret = 'k7Qw2xSecretPath';
  const hook = {
    secret,
    url: `http://127.0.0.1:${server.address().port}/hooks/${secret}`,
    posts: [],
    taken: [],
    answer,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
  return hook;
}
