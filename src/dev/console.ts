// The one console of all that runs under `dev`, and what it prints.
import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer as createHttpServer } from 'node:http'
import { type AddressInfo, createServer } from 'node:net'
import { getRequestListener } from '@hono/node-server'
import { createFleet } from '../admin/fleet/fleet.js'
import { Peers } from '../admin/fleet/peers.js'
import { createApp } from '../admin/server/routes.js'
import { sourceOf } from '../admin/views/source.js'
import { ignore } from '../base/wrap.js'
import type { MonitorMethods } from '../monitor/api.js'
import { createMonitor } from '../monitor/monitor.js'
import { Commentary } from './commentary.js'
import { Hub } from './hub.js'
import { FLEET } from './join.js'
import { Kept } from './kept.js'
import { Line, type Message, socketIn } from './line.js'

/** After the command's end, what its processes have written may still be on its way. */
const DRAIN_MS = 300

export interface DevConsole {
  readonly url: string
  readonly token: string
  /** Resolves with whether processes of the command still run. */
  close(): Promise<boolean>
}

export async function openConsole(
  folder: string,
  port: number,
  showValues: boolean,
): Promise<DevConsole> {
  const [hub, kept] = [new Hub(), new Kept()]
  const monitor: MonitorMethods = createMonitor({}, ignore, () => ({}))
  const peers = new Peers(hub, { ...FLEET, name: 'dev' }, async () => undefined)
  const members = createFleet(kept.sourceOver(sourceOf(monitor, 'dev')), peers)
  const fleet = {
    ...members,
    ask: kept.counting(members.ask),
    history: undefined,
    close: async () => {},
  }
  const token = randomBytes(20).toString('hex')
  const app = createApp(monitor, { token, fleet, showValues, allowAnalyze: showValues })
  const http = createHttpServer(getRequestListener(app.fetch)).listen(port, '127.0.0.1')
  await once(http.unref(), 'listening')

  const commentary = new Commentary()
  const hear = (line: Line, message: Message) => {
    if ('channels' in message || 'channel' in message) hub.hear(line, message)
    else if ('ended' in message) kept.requestEnded(message.ended, message.earlier)
    else if ('served' in message) kept.add(line, [], message.served)
    else if ('findings' in message) commentary.found(kept.add(line, message.findings))
    else if (!('shape' in message)) commentary.hear(message)
  }
  const sockets = createServer((socket) => {
    const line = new Line(socket)
    commentary.connected()
    line.listen(
      (message) => hear(line, message),
      () => {
        kept.ended(line)
        hub.closed(line)
      },
    )
  }).listen(socketIn(folder))
  await once(sockets.unref(), 'listening')

  return {
    url: `http://127.0.0.1:${(http.address() as AddressInfo).port}`,
    token,
    async close() {
      let timer: NodeJS.Timeout | undefined
      const someRun = await new Promise<boolean>((resolve) => {
        timer = setTimeout(resolve, DRAIN_MS, true)
        // A connection that is still to be accepted gets one turn of the loop.
        setImmediate(() => sockets.close(() => resolve(false)))
      })
      clearTimeout(timer)
      commentary.end()
      http.close().closeAllConnections()
      return someRun
    },
  }
}
