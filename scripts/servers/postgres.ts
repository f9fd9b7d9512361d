import { execFileSync } from 'node:child_process'
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { postgresBinaries } from './postgres-binaries.js'
import {
  findBinary,
  freePort,
  handToServer,
  launch,
  removeFolder,
  scratchFolder,
  unprivileged,
} from './process.js'

export type PostgresServer = Awaited<ReturnType<typeof startPostgres>>

/** A real PostgreSQL on loopback, with SCRAM and a Unix socket, and with TLS if `tls` is set. */
export async function startPostgres({ settings = {}, tls = false, binaries = '' } = {}) {
  const folder = scratchFolder()
  const bin = binaries || (await postgresBinaries(folder))
  const port = await freePort()
  const password = 'shop-password'
  const data = join(folder, 'data')
  writeFileSync(join(folder, 'password'), password)
  const initial = ['-U', 'postgres', '--pwfile=password', '-A', 'scram-sha-256', '--no-sync']
  execFileSync(join(bin, 'initdb'), ['-D', data, '--locale=C', '--encoding=UTF8', ...initial], {
    ...unprivileged,
    cwd: folder,
    env: { ...process.env, LC_ALL: 'C' },
    stdio: 'pipe',
  })
  const certificate = tls ? makeCertificate(folder) : undefined
  const all = {
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: folder,
    timezone: 'UTC',
    fsync: 'off',
    ...(certificate && {
      ssl: 'on',
      ssl_cert_file: '../server.crt',
      ssl_key_file: '../server.key',
    }),
    ...settings,
  }
  const args = [
    '-D',
    data,
    ...Object.entries(all).flatMap(([name, value]) => ['-c', `${name}=${value}`]),
  ]
  const start = () =>
    launch(join(bin, 'postgres'), args, {
      cwd: folder,
      ready: /ready to accept/,
      stopWith: 'SIGINT',
    })
  let halt = await start()

  return {
    url: `postgres://postgres:${password}@127.0.0.1:${port}/postgres`,
    config: { host: '127.0.0.1', port, user: 'postgres', password, database: 'postgres' },
    socketFolder: folder,
    certificate,
    halt: () => halt(),
    async resume() {
      halt = await start()
    },
    async stop() {
      await halt()
      removeFolder(folder)
    },
  }
}

/** For `localhost` and `db.test`, but not for 127.0.0.1. */
function makeCertificate(folder: string): string | undefined {
  const openssl = findBinary('openssl')
  if (!openssl) return undefined
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -keyout server.key -out server.crt'
  const names = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,DNS:db.test']
  execFileSync(openssl, [...request.split(' '), ...names], { cwd: folder, stdio: 'pipe' })
  handToServer(join(folder, 'server.key'))
  return readFileSync(handToServer(join(folder, 'server.crt')), 'utf8')
}
