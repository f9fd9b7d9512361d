import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'

const CANCEL_CODE = 80877102
const KEY_DATA = Buffer.from([0x4b, 0, 0, 0, 12])

const isCancel = (chunk) =>
  (chunk.length === 16 && chunk.readInt32BE(4) === CANCEL_CODE) || chunk.includes('KILL QUERY')

/**
 * A loopback proxy in front of PostgreSQL or MariaDB. Its behaviour can be changed while it runs:
 * - `beforeCancel` and `beforeStatement(chunk)` are awaited before such a packet goes on;
 * - `cancels: 'swallow'` keeps the socket open and silent, `'drop'` closes it as if all was well, and
 *   `'close first'` does that too, but passes the request on after `beforeCancel`;
 * - `route()` gives the port for the next connection, as a balancer does;
 * - `refuse()` stops listening; `key` is `'none'`, or a PID to claim in the handshake.
 */
export function createProxy(behaviour = {}) {
  const sockets = new Set()
  const proxy = { ...behaviour, cancelCount: 0, firstPackets: [] }

  proxy.connect = async (config) => {
    const server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
      const port = proxy.route?.() ?? config.port
      const upstream = connect({ port, host: '127.0.0.1', noDelay: true })
      let queue = Promise.resolve()
      for (const socket of [client, upstream]) sockets.add(socket.on('error', () => {}))
      client.once('data', (chunk) => proxy.firstPackets.push(chunk))
      client.on('data', (chunk) => {
        queue = queue.then(() => forward(chunk, client, upstream))
      })
      // Postgres.js 4 ends its side of a cancel socket, and then waits for the server's.
      for (const event of ['end', 'close']) client.on(event, () => queue.then(() => upstream.end()))
      upstream.on('data', (chunk) => client.write(withKey(chunk, proxy.key)))
      upstream.on('close', () => client.end())
    }).listen(0, '127.0.0.1')
    await once(server, 'listening')
    proxy.refuse = () => server.close()
    onTestFinished(async () => {
      server.close()
      await sleep(0)
      for (const socket of sockets) socket.destroy()
    })
    return { port: server.address().port }
  }

  async function forward(chunk, client, upstream) {
    if (proxy.declineTls && chunk.length === 8) return client.write('N')
    if (!isCancel(chunk)) await proxy.beforeStatement?.(chunk)
    else {
      proxy.cancelCount++
      if (proxy.cancels === 'swallow') return
      if (proxy.cancels === 'drop') return client.end()
      if (proxy.cancels === 'close first') client.end()
      await proxy.beforeCancel?.()
    }
    upstream.write(chunk)
  }
  return proxy
}

function withKey(chunk, key) {
  const at = key === undefined ? -1 : chunk.indexOf(KEY_DATA)
  if (at < 0) return chunk
  if (key === 'none') return Buffer.concat([chunk.subarray(0, at), chunk.subarray(at + 13)])
  chunk.writeInt32BE(key, at + 5)
  return chunk
}

/** A promise that is resolved from outside. */
export function gate() {
  let open = () => {}
  const opened = new Promise((resolve) => {
    open = resolve
  })
  return { opened, open }
}
