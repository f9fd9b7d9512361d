// Servers that come from the system's packages. Each function returns undefined if its binary is missing.
import { execFileSync } from 'node:child_process'
import { existsSync, writeFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import {
  findBinary,
  freePort,
  handToServer,
  launch,
  removeFolder,
  scratchFolder,
  unprivileged,
} from './process.js'

async function start(
  binary: string,
  ready: RegExp,
  prepare: (port: number, folder: string) => string[],
  port?: number,
) {
  const folder = scratchFolder()
  const chosen = port ?? (await freePort())
  const halt = await launch(binary, prepare(chosen, folder), {
    cwd: folder,
    ready,
    stopWith: 'SIGKILL',
  })
  return { port: chosen, stop: () => halt().then(() => removeFolder(folder)) }
}

export async function startPgBouncer(postgres: { port: number; user: string; password: string }) {
  const binary = findBinary('pgbouncer')
  if (!binary) return undefined
  return start(binary, /process up/, (port, folder) => {
    const write = (name: string, text: string) => {
      writeFileSync(join(folder, name), text)
      return handToServer(join(folder, name))
    }
    const lines = [
      '[databases]',
      `* = host=127.0.0.1 port=${postgres.port}`,
      '[pgbouncer]',
      'listen_addr = 127.0.0.1',
      `listen_port = ${port}`,
      'unix_socket_dir =',
      'pool_mode = transaction',
      'auth_type = scram-sha-256',
      `auth_file = ${write('users', `"${postgres.user}" "${postgres.password}"`)}`,
    ]
    return [write('pgbouncer.ini', lines.join('\n'))]
  })
}

/** The MySQL in the folder that `SQL_MONITOR_MYSQL` names, or else the installed MariaDB. */
export function mysqlProgram() {
  const chosen = process.env.SQL_MONITOR_MYSQL
  if (chosen) {
    const binary = resolve(chosen, 'mysqld')
    if (!existsSync(binary)) throw new Error(`SQL_MONITOR_MYSQL is ${chosen}, which has no mysqld.`)
    // The X plugin would listen on every interface.
    const flags = ['--mysqlx=OFF', '--skip-log-bin', '--innodb-flush-method=nosync']
    return { name: 'MySQL', binary, flags, install: binary, installFlags: ['--initialize'] }
  }
  const binary = findBinary('mariadbd')
  const install = findBinary('mariadb-install-db')
  if (!binary || !install) return undefined
  const flags = ['--debug-no-sync']
  return { name: 'MariaDB', binary, flags, install, installFlags: ['--skip-test-db'] }
}

export async function startMysql() {
  const program = mysqlProgram()
  if (!program) return undefined
  const password = 'shop-password'
  let socketPath = ''
  const server = await start(program.binary, /ready for connections/, (port, folder) => {
    // A server that starts deletes the temporary tables in its tmpdir, another server's too.
    const common = ['--no-defaults', `--datadir=${join(folder, 'data')}`, `--tmpdir=${folder}`]
    execFileSync(program.install, [...common, ...program.installFlags], {
      ...unprivileged,
      cwd: folder,
      stdio: 'pipe',
    })
    const grant = (host: string) =>
      `CREATE USER shop@'${host}' IDENTIFIED BY '${password}';\n` +
      `GRANT ALL ON *.* TO shop@'${host}' WITH GRANT OPTION;\n`
    writeFileSync(join(folder, 'init.sql'), grant('127.0.0.1') + grant('localhost'))
    socketPath = join(folder, 'socket')
    return [
      ...common,
      ...program.flags,
      `--port=${port}`,
      `--socket=${socketPath}`,
      `--init-file=${handToServer(join(folder, 'init.sql'))}`,
      '--bind-address=127.0.0.1',
      '--skip-name-resolve',
      '--character-set-server=utf8mb4',
      '--innodb-flush-log-at-trx-commit=0',
    ]
  })
  // Without TLS, a first login to MySQL needs the server's public key.
  const login = { user: 'shop', password, allowPublicKeyRetrieval: true }
  const config = { host: '127.0.0.1', port: server.port, ...login }
  return { ...server, name: program.name, socketPath, config }
}

export async function startRedis(port?: number, more: string[] = []) {
  const binary = findBinary('redis-server')
  const args = (chosen: number) => [
    '--port',
    String(chosen),
    '--bind',
    '127.0.0.1',
    '--save',
    '',
    ...more,
  ]
  return binary ? start(binary, /Ready to accept/, args, port) : undefined
}
