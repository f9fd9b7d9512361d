import { once } from 'node:events'
import { createServer } from 'node:net'
import { neonConfig, Pool } from '@neondatabase/serverless'
import { onTestFinished } from 'vitest'
import { startBridge } from '../../scripts/servers/websocket-bridge.js'

/**
 * Puts Neon's driver on a bridge to `server`. The address in `config` is a
 * decoy that only counts its callers, so whatever goes around the bridge shows in `bypassed`.
 */
export async function neonBridge(server, { global = true } = {}) {
  const { settings, stop } = await startBridge(server.port)
  const result = { bypassed: 0 }
  const decoy = createServer((socket) => {
    result.bypassed++
    socket.on('error', () => {}).end()
  }).listen(0, '127.0.0.1')
  await once(decoy, 'listening')
  onTestFinished(() => {
    stop()
    decoy.close()
  })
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
