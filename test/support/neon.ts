import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { neonConfig, Pool } from '@neondatabase/serverless'
import { onTestFinished } from 'vitest'
import WebSocket, { WebSocketServer } from 'ws'

/**
 * What Neon has in front of a server: a bridge from WebSockets to TCP. The address in `config` is a
 * decoy that only counts its callers, so whatever goes around the bridge shows in `bypassed`.
 */
export async function neonBridge(server, { global = true } = {}) {
  const bridge = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  const result = { bypassed: 0 }
  const decoy = createServer((socket) => {
    result.bypassed++
    socket.on('error', () => {}).end()
  }).listen(0, '127.0.0.1')
  bridge.on('connection', (client) => {
    const upstream = connect({ host: '127.0.0.1', port: server.port, noDelay: true })
    client.on('message', (chunk) => upstream.write(chunk)).on('close', () => upstream.end())
    upstream.on('data', (chunk) => client.send(chunk)).on('close', () => client.close())
    for (const each of [client, upstream]) each.on('error', () => {})
  })
  await Promise.all([once(bridge, 'listening'), once(decoy, 'listening')])
  onTestFinished(() => {
    for (const client of bridge.clients) client.terminate()
    bridge.close()
    decoy.close()
  })
  const settings = {
    webSocketConstructor: WebSocket,
    wsProxy: `127.0.0.1:${bridge.address().port}`,
    useSecureWebSocket: false,
    pipelineConnect: false,
  }
  // A connection that loses a client's own settings must find the decoy, and no host beyond loopback.
  const wsProxy = global ? settings.wsProxy : `127.0.0.1:${decoy.address().port}`
  Object.assign(neonConfig, settings, { wsProxy })
  const config = { ...server, port: decoy.address().port, ssl: true }
  return Object.assign(result, { config, settings })
}

export function neonPool(config) {
  const pool = new Pool(config).on('error', () => {})
  onTestFinished(() => {
    for (const client of pool._clients) client.on('error', () => {})
    if (!pool.ending) pool.end()
  })
  return pool
}
