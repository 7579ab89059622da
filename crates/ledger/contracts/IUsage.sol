// SPDX-License-Identifier: Apache-2.0
pragma solidity ^0.8.20;

/// The owners' terms, and the record of what was done under them.
///
/// A grant is named by the address of its owner's key, which is used for nothing else. Anyone may
/// send a transaction: it counts by the signatures in it, so that no pseudonym needs any ether.
interface IUsage {
    /// What a term can ask about. The first five are salted commitments.
    enum Fact { Consumer, Data, Purpose, Program, Measurement, Evidence, Uses, Time, TimeOfDay }

    /// How an agent has shown where it runs.
    enum Evidence { Tdx, Simulated }

    /// What a step does to a stack of truth values.
    enum Op { Never, Always, Is, Within, And, Or, Not }

    /// Why a use may not begin or go on, or why it is a violation.
    enum Reason {
        None, Unknown, Withdrawn, Lapsed, Terms, Spent, Simulated, Overdue, Ended, BadEvidence, Policy
    }

    /// How a use ended.
    enum Outcome { Finished, Failed, Stopped, NeverReceived }

    /// What has been recorded.
    enum Kind { Granted, Changed, Withdrawn, Used, Delivered, Deleted, Violated }

    /// `Is` compares a fact with `commitment`, and `Within` with `low` and `high`, both included.
    struct Step { Op op; Fact fact; uint64 low; uint64 high; bytes32 commitment; }

    /// What goes with a permit. `retention` is in seconds.
    struct Duties { uint32 retention; bool deleteAfterUse; bool notify; bool acceptsSimulated; }

    /// A grant's terms, as one condition in postfix. `keeper` is the store's key for this grant.
    struct Consent {
        address grant; address keeper; uint32 version; uint64 lapses; Step[] steps; Duties duties;
    }

    /// The facts of a use that the chain cannot see for itself.
    struct Facts { bytes32[5] commitments; Evidence evidence; }

    /// An agent's word on its use: what it presented, what it delivered, or how it ended.
    struct Statement { address grant; address agent; bytes32 digest; }

    /// The store's word that an agent has shown these facts.
    struct Attempt { Statement statement; Facts facts; uint64 expires; }

    /// The store's word that it refused a use.
    struct Refusal { address grant; bytes32 nonce; Reason reason; }

    /// A grant's attributes. `overdue` counts the uses that are past their deadline.
    struct Standing {
        address keeper; uint64 lapses; uint32 version; uint32 uses; uint32 overdue; uint32 records;
        bool withdrawn; Duties duties;
    }

    /// One use. An attempt that was refused is `tried`, and has no number.
    struct Use {
        bool tried; uint32 number; uint64 deadline; bool delivered; bool deleted; bool overdue; bytes32 facts;
    }

    /// `detail` is the version, the use's number, the `Outcome` or the `Reason`. `until` is when
    /// the grant lapses, or when the data must be gone.
    event Recorded(
        address indexed grant, uint32 number, Kind kind, uint64 time, address agent, uint32 detail,
        uint64 until, bytes32 digest
    );

    /// Grants, or changes the terms. The owner signs.
    function setTerms(Consent calldata consent, bytes calldata byOwner) external;

    /// Ends a grant for good. The owner signs.
    function withdraw(address grant, bytes calldata byOwner) external;

    /// Decides a use, and counts it or records a violation.
    function begin(Attempt calldata attempt, bytes calldata byAgent, bytes calldata byKeeper) external;

    /// Records that a result has gone to the owner.
    function deliver(Statement calldata result, bytes calldata byAgent) external;

    /// Records a deletion receipt, whose digest is an `Outcome`.
    function confirmDeletion(Statement calldata receipt, bytes calldata byAgent) external;

    /// Records that a use has missed its deadline. Anyone may.
    function flag(address grant, address agent) external;

    /// Records a use that the store refused.
    function report(Refusal calldata refusal, bytes calldata byKeeper) external;

    /// Whether a use could begin at `time`, and until when only a transaction can change that.
    function check(address grant, Facts calldata facts, uint64 time) external view returns (Reason reason, uint64 until);

    /// Whether a use may go on at `time`.
    function mayContinue(address grant, address agent, Facts calldata facts, uint64 time) external view returns (Reason);

    /// What the terms alone say after so many uses, and until when they say it.
    function decide(address grant, Facts calldata facts, uint64 uses, uint64 time)
        external view returns (bool permits, uint64 until);

    /// A grant's attributes.
    function standing(address grant) external view returns (Standing memory);

    /// A use's attributes.
    function useOf(address grant, address agent) external view returns (Use memory);
}
