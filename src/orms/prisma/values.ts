import { pad } from '../../sql/dates.js'
import type { Decoder, Sent } from '../../sql/fill.js'
import { isDate } from '../../sql/values.js'
import type { ArgType, Queryable, SqlQuery } from './internals.js'

const NUMBERS = new Set(['int', 'bigint', 'float', 'decimal'])

const RECENT_SLOTS = 127
const MAX_RECENT_TYPES = 20

interface Decoding {
  readonly types: readonly ArgType[]
  readonly provider: string
  readonly epoch: boolean
  readonly decoder: Decoder
}

/** A request keeps each statement's decoder, which would be its largest part if it were not shared. */
const recent = new Array<Decoding | undefined>(RECENT_SLOTS).fill(undefined)

/** What Prisma's adapters make of each argument before the driver sees it. */
export function decoderFor(query: SqlQuery, { provider, adapterOptions }: Queryable): Decoder {
  const types = query.argTypes ?? []
  const epoch = adapterOptions?.timestampFormat === 'unixepoch-ms'
  const slot = String(query.sql).length % RECENT_SLOTS
  const known = recent[slot]
  if (known?.provider === provider && known.epoch === epoch && areSame(known.types, types))
    return known.decoder
  const decoder: Decoder = (value, index) => decode(value, types[index] ?? {}, provider, epoch)
  if (types.length <= MAX_RECENT_TYPES) recent[slot] = { types, provider, epoch, decoder }
  return decoder
}

const areSame = (these: readonly ArgType[], those: readonly ArgType[]): boolean =>
  these.length === those.length &&
  these.every((type, at) => {
    const { scalarType, dbType, arity } = those[at] ?? {}
    return type?.scalarType === scalarType && type?.dbType === dbType && type?.arity === arity
  })

function decode(value: unknown, type: ArgType, provider: string, epoch: boolean): Sent {
  const { scalarType = '', dbType = '' } = type
  if (Array.isArray(value) && type.arity === 'list') {
    return { value: value.map((item) => decode(item, type, provider, epoch).value) }
  }
  const date = typeof value === 'string' && scalarType === 'datetime' ? new Date(value) : value
  if (isDate(date)) {
    if (Number.isNaN(date.getTime()) || provider === 'sqlserver') return { value: date }
    if (provider !== 'sqlite') return utcText(date, dbType)
    return { value: epoch ? date.getTime() : date.toISOString().replace('Z', '+00:00') }
  }
  // PostgreSQL finds a bare 0.1 unequal to that real, and cannot compare a number with money at all.
  if ((dbType === 'REAL' || dbType === 'MONEY') && provider === 'postgres' && value !== null)
    return { value: String(value) }
  if (typeof value !== 'string') return { value }
  if (scalarType === 'bytes') return { value: Buffer.from(value, 'base64') }
  if (scalarType === 'bigint' && provider !== 'postgres') return { value: BigInt(value) }
  if (scalarType === 'decimal' && provider === 'sqlite') return { value: Number.parseFloat(value) }
  return { value, was: NUMBERS.has(scalarType) ? 'number' : undefined }
}

function utcText(date: Date, dbType: string): Sent {
  const iso = date.toISOString()
  const day = pad(date.getUTCFullYear(), 4) + iso.slice(-20, -14)
  const time = iso.slice(-13, -1).replace('.000', '')
  if (/^TIME(?:TZ|2)?$/.test(dbType)) return { value: time }
  return { value: /^(?:NEW)?DATE$/.test(dbType) ? day : `${day} ${time}`, was: 'date' }
}
