import { randomBytes } from 'node:crypto'
import { shared } from './shared.js'

const ids = shared('ids', () => ({ prefix: `${randomBytes(5).toString('hex')}-`, last: 0 }))

export const nextSerial = (): number => ++ids.last

export const idOf = ({ serial }: { serial: number }): string => ids.prefix + serial

export function serialOf(id: unknown): number | undefined {
  const serial = typeof id === 'string' ? Number(id.slice(ids.prefix.length)) : Number.NaN
  return id === ids.prefix + serial ? serial : undefined
}

/** The part of an id that tells its process. Without an id, this process's. */
export const processOf = (id = ids.prefix): string => id.split('-', 1)[0] ?? ''
