import { once } from 'node:events'
import { type AddressInfo, connect } from 'node:net'
import WebSocket, { WebSocketServer } from 'ws'

/** What Neon has in front of a server: a bridge from WebSockets to TCP, here on loopback. */
export async function startBridge(port: number) {
  const bridge = new WebSocketServer({ host: '127.0.0.1', port: 0 })
  bridge.on('connection', (client) => {
    const upstream = connect({ host: '127.0.0.1', port, noDelay: true })
    client.on('message', (chunk) => upstream.write(chunk)).on('close', () => upstream.end())
    upstream.on('data', (chunk) => client.send(chunk)).on('close', () => client.close())
    for (const each of [client, upstream]) each.on('error', () => {})
  })
  await once(bridge, 'listening')
  return {
    /** For `neonConfig`. */
    settings: {
      webSocketConstructor: WebSocket,
      wsProxy: `127.0.0.1:${(bridge.address() as AddressInfo).port}`,
      useSecureWebSocket: false,
      pipelineConnect: false,
    },
    stop() {
      for (const client of bridge.clients) client.terminate()
      bridge.close()
    },
  }
}
