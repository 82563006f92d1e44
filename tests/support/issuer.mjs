// An OAuth 2 issuer on loopback, whose refresh tokens rotate, and the browser that visits it.
//
// usage: issuer.mjs PACKAGES serve FOLDER    prints its port once it listens
//        issuer.mjs PACKAGES browse ADDRESS  signs in, and prints the address that it is sent back to
//        issuer.mjs PACKAGES enter ADDRESS CODE
//
// Files in FOLDER steer the token endpoint: it is `silent` or `broken`, its answers are `slow` or `held`, or its
// access tokens are `brief`.
// It appends each request's grant type to `requests`, and each token to `tokens`.

import { appendFileSync, existsSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { setTimeout } from 'node:timers/promises';

const USER = 'ada@example.org';
const [packages, mode, target, code] = process.argv.slice(2);

async function serve(folder) {
  const { default: Provider } = await import(createRequire(`${packages}/`).resolve('oidc-provider'));
  const has = (name) => existsSync(`${folder}/${name}`);
  const server = createServer();
  await new Promise((listening) => server.listen(0, '127.0.0.1', listening));
  const { port } = server.address();
  const provider = new Provider(`http://127.0.0.1:${port}`, {
    clients: [
      {
        client_id: 'whyspam',
        application_type: 'native',
        token_endpoint_auth_method: 'none',
        redirect_uris: ['http://127.0.0.1/'],
        grant_types: ['authorization_code', 'refresh_token', 'urn:ietf:params:oauth:grant-type:device_code'],
      },
      { client_id: 'mail', client_secret: 'test', redirect_uris: [], response_types: [], grant_types: [] },
    ],
    scopes: ['openid', 'offline_access', 'mail'],
    ttl: { AccessToken: () => (has('brief') ? 3 : 600) },
    clockTolerance: 0,
    features: { introspection: { enabled: true }, revocation: { enabled: true }, deviceFlow: { enabled: true } },
  });
  provider.use(async (context, next) => {
    if (context.path !== '/token') return next();
    if (has('silent')) return new Promise(() => {});
    if (has('broken')) return Object.assign(context, { status: 503, body: { error: 'invalid_grant' } });
    await next();
    appendFileSync(`${folder}/requests`, `${context.oidc.params.grant_type}\n`);
    const { access_token, refresh_token } = context.body;
    if (access_token) appendFileSync(`${folder}/tokens`, `${access_token}\n${refresh_token}\n`);
    if (has('slow')) await setTimeout(1500);
    while (has('held')) await setTimeout(20);
  });
  server.on('request', provider.callback());
  console.log(`port ${port}`);
}

// Follows redirects and submits forms, until it is sent away from the issuer or no form is left.
async function browse(address) {
  const { origin } = new URL(address);
  const cookies = new Map();
  let body;
  while (new URL(address).origin === origin) {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(address, { method: body ? 'POST' : 'GET', body, headers, redirect: 'manual' });
    for (const cookie of response.headers.getSetCookie()) cookies.set(cookie.split('=')[0], cookie.split(';')[0]);
    const page = await response.text();
    if (response.status >= 400) throw new Error(page);
    const action = page.match(/<form[^>]* action="([^"]+)"/)?.[1];
    const next = response.headers.get('location') ?? action;
    if (!next) return;
    const hidden = [...page.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map((match) => match.slice(1));
    const typed = { login: USER, password: 'any', user_code: code };
    body = action && new URLSearchParams({ ...typed, ...Object.fromEntries(hidden) });
    address = new URL(next, address).href;
  }
  console.log(address);
}

await (mode === 'serve' ? serve(target) : browse(target));
