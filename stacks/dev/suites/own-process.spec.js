import app from '../express.cjs'
import visit from './visit.cjs'

const { test } = await import(process.env.VITEST ? 'vitest' : 'node:test')

test('a user', () => visit(app))
