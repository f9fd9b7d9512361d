import { expect, test } from '@playwright/test'

test('a user', async ({ request }) => expect(await request.get('/users/7')).toBeOK())
