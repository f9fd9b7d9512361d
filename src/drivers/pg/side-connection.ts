import { ignore } from '../../base/wrap.js'
import { codeOf, unsupported } from '../../core/errors.js'
import type { Ask, Row, Side } from '../side.js'
import { type Client, configOf, type Pool, queryOneStatement } from './internals.js'
import { originOf } from './origin.js'
import { isTunnelled, lostTunnel, settingsOf, socketFactoryOf } from './route.js'

// The application may have installed type parsers of its own.
const AS_TEXT = { getTypeParser: () => (text: string) => text }
const INVALID_PASSWORD = '28P01'
const STALE_PASSWORD =
  'the server no longer takes this client’s password; if a function gives it, watch the client before it connects'

/** The result keeps no client alive. */
export function sideOf(client: Client, pool: Pool | undefined): Side {
  const origin = originOf(client)
  const password = [pool?.options.password, origin.password].find(
    (each) => typeof each === 'function',
  )
  const stream = socketFactoryOf(client, pool)
  const config = { ...configOf(client), stream, ...(password !== undefined && { password }) }
  return opener(
    client.constructor as new (
      config: object,
    ) => Client,
    config,
    settingsOf(client.connection.stream),
    pool?.options.onConnect,
    {
      tunnel: !stream && isTunnelled(client),
      password: !pool && origin.late,
    },
  )
}

/** `lost` says what the client had, or may have had, that `config` lacks. */
const opener =
  (
    ClientClass: new (config: object) => Client,
    config: object,
    socketSettings: object,
    onConnect: Pool['options']['onConnect'],
    lost: { tunnel: boolean; password: boolean },
  ): Side =>
  async (signal, use) => {
    const side = new ClientClass(config)
    Object.assign(side.connection.stream, socketSettings)
    // A subclass may bring the tunnel itself.
    if (lost.tunnel && (!isTunnelled(side) || side.connection.stream.bytesWritten > 0))
      throw lostTunnel()
    const destroy = () => side.connection.stream.destroy()
    side.on('error', ignore)
    signal.addEventListener('abort', destroy)
    try {
      await side.connect().catch((error) => {
        throw lost.password && codeOf(error) === INVALID_PASSWORD
          ? unsupported(STALE_PASSWORD)
          : error
      })
      const ask: Ask = (text, values = []) =>
        queryOneStatement(side, { text, values, types: AS_TEXT }) as Promise<Row[]>
      return await use({
        ask,
        socket: () => side.connection.stream,
        setUp: () => onConnect?.(side),
      })
    } finally {
      signal.removeEventListener('abort', destroy)
      side.end(ignore)
    }
  }
