import { randomBytes } from 'node:crypto'
import { shared } from './shared.js'

const ids = shared('ids', () => ({ prefix: '', last: 0 }))

function prefix(): string {
  ids.prefix ||= `${randomBytes(5).toString('hex')}-`
  return ids.prefix
}

export const nextSerial = (): number => ++ids.last

export const idOf = ({ serial }: { serial: number }): string => prefix() + serial

export function serialOf(id: unknown): number | undefined {
  const serial = typeof id === 'string' ? Number(id.slice(prefix().length)) : Number.NaN
  return id === prefix() + serial ? serial : undefined
}

/** The part of an id that tells its process. Without an id, this process's. */
export const processOf = (id = prefix()): string => id.split('-', 1)[0] ?? ''
