import { ignore } from '../../base/wrap.js'
import { unsupported } from '../../core/errors.js'
import type { Address } from '../../core/life/facts.js'
import { loadedMakers } from '../loaded-makers.js'
import { requirePostgresJs } from '../optional.cjs'
import type { Ask, Side } from '../side.js'
import type { Options, Sql } from './internals.js'

const INHERITED = 'path database user pass ssl sslnegotiation socket channel_binding require_auth'

export const NOT_WATCHED =
  'Postgres.js 3 does not show its options through an ORM; pass its instance to monitor.watch(sql)'
export const SEVERAL_HOSTS =
  'Postgres.js 3 does not tell which of several hosts a connection has; version 4 does'

/** `address` is the server of the statement's connection. */
export const sideOf =
  (options: Options | undefined, { host, port }: Address): Side =>
  async (signal, use) => {
    if (!options) throw unsupported(NOT_WATCHED)
    if (host === undefined) throw unsupported(SEVERAL_HOSTS)
    // Under `watchClients`, the package's own export would make an instance that is watched.
    const loaded = loadedMakers.has('postgres') ? undefined : requirePostgresJs()
    const open = loadedMakers.get('postgres') ?? loaded
    if (!open) throw unsupported('the package postgres cannot be loaded from here')
    const sql = open({
      ...Object.fromEntries(INHERITED.split(' ').map((name) => [name, options[name]])),
      ...{ host: [host], port: [port], max: 1, fetch_types: false, prepare: false },
      connection: { ...options.connection, application_name: 'sql-monitor' },
      onnotice: ignore,
    }) as Sql
    const end = () => void sql.end({ timeout: 0 }).catch(ignore)
    signal.addEventListener('abort', end)
    try {
      return await use({ ask: asking(sql), socket: () => undefined })
    } finally {
      signal.removeEventListener('abort', end)
      end()
    }
  }

type RawRows = (Buffer | null)[][] & { columns?: { name: string }[] | null }

/** The extended protocol refuses a text of several statements. */
const asking =
  (sql: Sql): Ask =>
  async (text, values = []) => {
    const query = sql.unsafe(text, values.map(asText), { simple: false })
    const rows = await (query as unknown as { raw(): Promise<RawRows> }).raw()
    return Array.from(rows, (row) =>
      Object.fromEntries(row.map((cell, at) => [rows.columns?.[at]?.name, cell && `${cell}`])),
    )
  }

/** Without `fetch_types`, the driver cannot write an array. */
const asText = (value: unknown): unknown =>
  Array.isArray(value)
    ? `{${value.map((each) => `"${String(each).replace(/["\\]/g, '\\$&')}"`)}}`
    : value
