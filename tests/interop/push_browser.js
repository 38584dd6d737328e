// Reads a push as a browser and its push service would: decrypts it, and checks its signature.

const crypto = require("node:crypto");
const ece = require("http_ece");

const { secret, auth, body, jwt, key } = JSON.parse(process.argv[2]);
const bytes = (text) => Buffer.from(text, "base64url");

const privateKey = crypto.createECDH("prime256v1");
privateKey.setPrivateKey(bytes(secret));
const message = ece.decrypt(bytes(body), { version: "aes128gcm", privateKey, authSecret: auth });

const [x, y] = [1, 33].map((at) => bytes(key).subarray(at, at + 32).toString("base64url"));
const [head, claims, signature] = jwt.split(".");
const signer = { key: { kty: "EC", crv: "P-256", x, y }, format: "jwk", dsaEncoding: "ieee-p1363" };
const signed = crypto.verify("sha256", Buffer.from(`${head}.${claims}`), signer, bytes(signature));

console.log(`{"message": ${message}, "signed": ${signed}, "claims": ${bytes(claims)}}`);
