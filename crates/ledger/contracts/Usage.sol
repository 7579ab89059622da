// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.20;

import {IUsage} from "./IUsage.sol";

/// It has no administrator and no upgrade, and calls no other contract. A transaction reads and
/// writes one grant only, which lets the embedded ledger replay each grant by itself.
contract Usage is IUsage {
    uint256 private constant MOST_STEPS = 128;
    uint64 private constant DAY = 86400;
    /// With "delete after use", how long after the result the receipt may come.
    uint64 private constant GRACE = 60;

    struct Grant {
        Standing standing;
        Step[] steps;
        mapping(address agent => Use) uses;
        mapping(bytes32 nonce => bool) reported;
    }

    mapping(address => Grant) private grants;

    function setTerms(Consent calldata consent, bytes calldata byOwner) external {
        requireSigned(consent.grant, abi.encode(consent), byOwner);
        Grant storage grant = grants[consent.grant];
        Standing storage held = grant.standing;
        require(!held.withdrawn, "the grant has been withdrawn");
        require(consent.version == held.version + 1, "the terms have changed meanwhile");
        require(held.version == 0 || !hasLapsed(held, clock(0)), "the grant has lapsed");
        requireOneCondition(consent.steps);

        delete grant.steps;
        for (uint256 i = 0; i < consent.steps.length; i++) grant.steps.push(consent.steps[i]);
        held.keeper = consent.keeper;
        held.lapses = consent.lapses;
        held.version = consent.version;
        held.duties = consent.duties;
        Kind kind = consent.version == 1 ? Kind.Granted : Kind.Changed;
        record(consent.grant, kind, address(0), consent.version, consent.lapses, keccak256(abi.encode(consent)));
    }

    /// It also works before the grant, so that one still on its way can never take effect.
    function withdraw(address grant, bytes calldata byOwner) external {
        requireSigned(grant, abi.encode(grant), byOwner);
        require(!grants[grant].standing.withdrawn, "the grant has been withdrawn");
        grants[grant].standing.withdrawn = true;
        record(grant, Kind.Withdrawn, address(0), 0, 0, 0);
    }

    function begin(Attempt calldata attempt, bytes calldata byAgent, bytes calldata byKeeper) external {
        Statement calldata said = attempt.statement;
        Standing storage held = grants[said.grant].standing;
        Use storage use = grants[said.grant].uses[said.agent];
        requireSigned(said.agent, abi.encode(said), byAgent);
        requireSigned(held.keeper, abi.encode(attempt), byKeeper);
        require(block.timestamp <= attempt.expires, "the attempt has expired");
        require(!use.tried, "this agent's key has been used before");
        use.tried = true;

        (Reason reason,) = check(said.grant, attempt.facts, 0);
        if (reason != Reason.None) return record(said.grant, Kind.Violated, said.agent, uint32(reason), 0, 0);
        use.number = ++held.uses;
        use.deadline = clock(0) + held.duties.retention;
        use.facts = keccak256(abi.encode(attempt.facts));
        record(said.grant, Kind.Used, said.agent, use.number, use.deadline, said.digest);
    }

    function deliver(Statement calldata result, bytes calldata byAgent) external {
        Use storage use = openUse(result, byAgent);
        require(!use.delivered, "the result has been delivered");
        use.delivered = true;
        if (grants[result.grant].standing.duties.deleteAfterUse) use.deadline = min(use.deadline, clock(0) + GRACE);
        record(result.grant, Kind.Delivered, result.agent, use.number, use.deadline, result.digest);
    }

    function confirmDeletion(Statement calldata receipt, bytes calldata byAgent) external {
        Use storage use = openUse(receipt, byAgent);
        Outcome outcome = Outcome(uint256(receipt.digest));
        if (block.timestamp > use.deadline && !use.overdue) flag(receipt.grant, receipt.agent);
        if (use.overdue) grants[receipt.grant].standing.overdue--;
        use.deleted = true;
        record(receipt.grant, Kind.Deleted, receipt.agent, uint32(outcome), use.deadline, 0);
    }

    function flag(address grant, address agent) public {
        Use storage use = grants[grant].uses[agent];
        require(use.number != 0 && !use.deleted && !use.overdue, "the use is not open");
        require(block.timestamp > use.deadline, "the deadline has not passed");
        use.overdue = true;
        grants[grant].standing.overdue++;
        record(grant, Kind.Violated, agent, uint32(Reason.Overdue), use.deadline, 0);
    }

    function report(Refusal calldata refusal, bytes calldata byKeeper) external {
        Grant storage grant = grants[refusal.grant];
        requireSigned(grant.standing.keeper, abi.encode(refusal), byKeeper);
        require(!grant.reported[refusal.nonce], "the refusal has been recorded");
        grant.reported[refusal.nonce] = true;
        record(refusal.grant, Kind.Violated, address(0), uint32(refusal.reason), 0, 0);
    }

    function check(address grant, Facts calldata facts, uint64 time) public view returns (Reason reason, uint64 until) {
        Standing storage held = grants[grant].standing;
        time = clock(time);
        (reason, until) = judge(grant, facts, held.uses, time);
        if (reason == Reason.Unknown || reason == Reason.Withdrawn) return (reason, until);
        if (hasLapsed(held, time)) return (Reason.Lapsed, type(uint64).max);
        if (held.uses == 0) until = min(until, held.lapses);
        if (reason == Reason.None && held.overdue != 0) reason = Reason.Overdue;
        if (reason == Reason.Terms && held.uses != 0) {
            (bool atFirst,) = decide(grant, facts, 0, time);
            if (atFirst) reason = Reason.Spent;
        }
    }

    function mayContinue(address grant, address agent, Facts calldata facts, uint64 time)
        external view returns (Reason reason)
    {
        Use storage use = grants[grant].uses[agent];
        time = clock(time);
        if (use.number == 0 || use.facts != keccak256(abi.encode(facts))) return Reason.Unknown;
        if (use.deleted || time > use.deadline) return Reason.Ended;
        (reason,) = judge(grant, facts, use.number - 1, time);
    }

    /// The stack is the bits of one word, which holds as many values as there can be steps.
    function decide(address grant, Facts calldata facts, uint64 uses, uint64 time)
        public view returns (bool permits, uint64 until)
    {
        Step[] storage steps = grants[grant].steps;
        uint256 stack;
        until = type(uint64).max;
        for (uint256 i = 0; i < steps.length; i++) {
            Step storage step = steps[i];
            Op op = step.op;
            if (op == Op.Not) stack ^= 1;
            else if (op == Op.And) stack = (stack >> 1) & (stack | ~uint256(1));
            else if (op == Op.Or) stack = (stack >> 1) | (stack & 1);
            else stack = stack << 1 | (holds(step, facts, uses, time) ? 1 : 0);
            if (op == Op.Within) until = min(until, nextTurn(step, time));
        }
        permits = stack & 1 == 1;
    }

    function standing(address grant) external view returns (Standing memory) {
        return grants[grant].standing;
    }

    function useOf(address grant, address agent) external view returns (Use memory) {
        return grants[grant].uses[agent];
    }

    /// What must hold both before a use and during it.
    function judge(address grant, Facts calldata facts, uint64 uses, uint64 time) private view returns (Reason, uint64) {
        Standing storage held = grants[grant].standing;
        if (held.withdrawn) return (Reason.Withdrawn, type(uint64).max);
        if (held.version == 0) return (Reason.Unknown, type(uint64).max);
        if (facts.evidence == Evidence.Simulated && !held.duties.acceptsSimulated) {
            return (Reason.Simulated, type(uint64).max);
        }
        (bool permits, uint64 until) = decide(grant, facts, uses, time);
        return (permits ? Reason.None : Reason.Terms, until);
    }

    function holds(Step storage step, Facts calldata facts, uint64 uses, uint64 time) private view returns (bool) {
        (Op op, Fact fact) = (step.op, step.fact);
        if (op == Op.Is) return facts.commitments[uint256(fact)] == step.commitment;
        if (op != Op.Within) return op == Op.Always;
        uint64 value = fact == Fact.Evidence ? uint64(facts.evidence)
            : fact == Fact.Uses ? uses
            : fact == Fact.Time ? time
            : time % DAY;
        return step.low <= value && value <= step.high;
    }

    /// When the passing of time may next change what a step says.
    function nextTurn(Step storage step, uint64 time) private view returns (uint64) {
        bool daily = step.fact == Fact.TimeOfDay;
        if (!daily && step.fact != Fact.Time) return type(uint64).max;
        uint64 origin = daily ? time - time % DAY : 0;
        uint64 last = daily ? DAY : type(uint64).max;
        if (time - origin < step.low) return origin + min(step.low, last);
        return origin + (time - origin <= step.high && step.high < last ? step.high + 1 : last);
    }

    function requireOneCondition(Step[] calldata steps) private pure {
        require(steps.length <= MOST_STEPS, "the terms are too long");
        uint256 depth;
        for (uint256 i = 0; i < steps.length; i++) {
            Op op = steps[i].op;
            uint256 taken = op == Op.Not ? 1 : op == Op.And || op == Op.Or ? 2 : 0;
            bool fits = steps[i].fact < Fact.Evidence ? op != Op.Within : op != Op.Is;
            require(depth >= taken && fits, "the terms are malformed");
            depth = depth - taken + 1;
        }
        require(depth == 1, "the terms are malformed");
    }

    function openUse(Statement calldata said, bytes calldata byAgent) private view returns (Use storage use) {
        requireSigned(said.agent, abi.encode(said), byAgent);
        use = grants[said.grant].uses[said.agent];
        require(use.number != 0 && !use.deleted, "the use is not open");
    }

    /// A signature holds for one function of one contract on one chain. None is ever an
    /// identifier, so its malleability does no harm.
    function requireSigned(address signer, bytes memory message, bytes calldata signature) private view {
        require(signature.length == 65 && signer != address(0), "the signature is wrong");
        bytes32 digest = keccak256(abi.encode(block.chainid, address(this), msg.sig, keccak256(message)));
        address found = ecrecover(digest, uint8(signature[64]), bytes32(signature[:32]), bytes32(signature[32:64]));
        require(found == signer, "the signature is wrong");
    }

    function record(address grant, Kind kind, address agent, uint32 detail, uint64 until, bytes32 digest) private {
        emit Recorded(grant, ++grants[grant].standing.records, kind, clock(0), agent, detail, until, digest);
    }

    function hasLapsed(Standing storage held, uint64 time) private view returns (bool) {
        return held.uses == 0 && time >= held.lapses;
    }

    /// An idle chain's clock stands still, so a reader may give a later time.
    function clock(uint64 given) private view returns (uint64) {
        return given > block.timestamp ? given : uint64(block.timestamp);
    }

    function min(uint64 a, uint64 b) private pure returns (uint64) {
        return a < b ? a : b;
    }
}
